// SSAO from the depth buffer. Samples spread evenly over the logarithm of distance, and each counts
// only what is about as far in depth as it is across. So crevices and whole pockets both darken, at any zoom.
#include "camera.glsl"
#include "fetch.glsl"
#include "gbuffer.glsl"

uniform sampler2D u_depths; // at the size of this target
uniform sampler2D u_normals;
uniform float u_step;    // pixels of the G-buffer per pixel of this target
uniform vec2 u_reach;    // of the nearest and the furthest sample, in pixels of the G-buffer
uniform int u_samples;

out vec2 o_open; // how much is blocked, and the depth it holds for

const vec2 TOWARD_KEY = vec2(-0.588, 0.809);

void main() {
    ivec2 pixel = ivec2(min(gl_FragCoord.xy * u_step, u_size - 1.0));
    float stored = fetch(u_depths, gl_FragCoord.xy).r;
    if (!is_surface(stored)) discard;
    float z = decode_depth(stored);
    vec3 here = to_eye(vec2(pixel) + 0.5, z);
    vec3 normal = decode_normal(fetch(u_normals, vec2(pixel) + 0.5).rg);

    // Each pixel of a 4x4 block takes other samples, and the blur joins them.
    ivec2 cell = ivec2(gl_FragCoord.xy) & 3;
    float turn = float(cell.x + 4 * cell.y) * (6.2831853 * 7.0 / 16.0);
    float growth = pow(u_reach.y / u_reach.x, 1.0 / float(u_samples));
    float reach = u_reach.x * pow(growth, float(cell.y + 4 * cell.x) / 16.0);
    vec2 heading = vec2(cos(turn), sin(turn));
    const mat2 GOLDEN_ANGLE = mat2(-0.7373688, 0.6754903, -0.6754903, -0.7373688);

    // What `to_eye` needs is worked out here, and not again for each sample.
    vec2 last = vec2(textureSize(u_depths, 0) - 1);
    float within = floor(0.5 * u_step) + 0.5; // where in a coarse pixel its depth was taken
    vec3 lens = vec3(u_lens.xy + within * u_lens.z, u_step * u_lens.z);
    vec2 rising = vec2(u_depth.x - z, u_depth.y), widening = vec2(divisor(u_depth.x), u_perspective * u_depth.y);
    float limit = 5.0 * reach * pixel_length(z), blocked = 0.0, total = 1e-6;
    limit *= limit;
    reach /= u_step;
    for (int i = u_samples; i > 0; --i) {
        vec2 there = floor(clamp(gl_FragCoord.xy + heading * reach, vec2(0.0), last));
        float other = fetch(u_depths, there + 0.5).r;
        vec2 across = (lens.xy + there * lens.z) * (widening.x + other * widening.y) - here.xy;
        vec3 offset = vec3(across, rising.x + other * rising.y);
        float squared = dot(offset, offset) + 1e-20, per_length = inversesqrt(squared);
        // Above the surface, and above all nearer the viewer: that is what tells a pocket from a bump.
        float above = max(dot(offset, normal) * per_length - 0.08, 0.0);
        float rise = 0.45 * above - min(offset.z, 0.0) * per_length * min(5.0 * above, 1.0);
        // What stands towards the key light counts more, which reads as a soft shadow.
        float weight = 1.0 + 0.6 * dot(heading, TOWARD_KEY);
        blocked += is_surface(other) ? weight * rise * limit / (limit + squared) : 0.0;
        total += weight;
        heading = GOLDEN_ANGLE * heading;
        reach *= growth;
        limit *= growth * growth;
    }
    o_open = vec2(blocked / total, z);
}
