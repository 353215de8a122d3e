// Eye space has x to the right, y up and z into the screen, so a point's z is its depth in Å.
// The depth buffer is linear in z, and clamped: nothing is ever lost behind a far plane.

uniform vec3 u_lens;         // the ray through pixel p has the slope (orthographic: offset) xy + p * z
uniform vec2 u_size;         // of the target, in pixels
uniform float u_perspective; // 1 or 0
uniform vec2 u_depth;        // the nearest depth drawn, and the length of the depth buffer's range

const vec4 NOWHERE = vec4(2.0, 2.0, 2.0, 1.0);
const float MARKED = 0.99993; // a stored depth behind every surface, and in front of screen.vert's

bool is_surface(float stored) { return stored < 0.999915; }
float divisor(float z) { return mix(1.0, z, u_perspective); }
float pixel_length(float z) { return u_lens.z * divisor(z); }
vec2 to_pixel(vec3 eye) { return (eye.xy / divisor(eye.z) - u_lens.xy) / u_lens.z; }
vec3 to_eye(vec2 pixel, float z) { return vec3((u_lens.xy + pixel * u_lens.z) * divisor(z), z); }
vec3 ray_through(vec2 pixel) { return vec3((u_lens.xy + pixel * u_lens.z) * u_perspective, 1.0); }
vec4 place(vec2 pixel) { return vec4(pixel / u_size * 2.0 - 1.0, 0.0, 1.0); }

float encode_depth(float z) { return min((z - u_depth.x) / u_depth.y, 0.9999); }
float decode_depth(float stored) { return u_depth.x + stored * u_depth.y; }
bool is_finite(vec3 p) { return all(lessThan(abs(p), vec3(1e18))); }

// A radius in pixels that is sure to cover a sphere, which perspective stretches away from the axis.
float covering_radius(vec3 centre, float radius) {
    vec2 slope = u_perspective * centre.xy / max(centre.z, 1e-9);
    return radius * sqrt(1.0 + dot(slope, slope)) / pixel_length(max(centre.z - radius, 0.25 * u_depth.x));
}
