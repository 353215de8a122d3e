// Marches a ray through a grid, as far as the first opaque surface.
#include "camera.glsl"
#include "lighting.glsl"

uniform sampler3D u_grid;     // the place in the transfer function, and whether there is a value
uniform sampler2D u_transfer; // colour, and extinction across a slab
uniform sampler2D u_depths;
uniform mat4 u_to_box;        // eye space to the unit cube
uniform vec3 u_counts;
uniform vec4 u_clip;
uniform float u_step;         // pixels of the depth buffer per pixel of this target
uniform float u_stride;       // between samples, in Å
uniform float u_slab;

out vec4 o_color;

void main() {
    vec2 pixel = min(floor(gl_FragCoord.xy * u_step), u_size - 1.0) + 0.5;
    vec3 ray = ray_through(pixel), origin = to_eye(pixel, 0.0);
    vec3 start = (u_to_box * vec4(origin, 1.0)).xyz, heading = mat3(u_to_box) * ray;
    heading = mix(heading, vec3(1e-12), lessThan(abs(heading), vec3(1e-12)));
    vec3 entries = min(-start / heading, (1.0 - start) / heading);
    vec3 exits = max(-start / heading, (1.0 - start) / heading);
    float near = max(max(entries.x, entries.y), max(entries.z, u_depth.x));
    float far = min(min(exits.x, exits.y), min(exits.z, decode_depth(texelFetch(u_depths, ivec2(pixel), 0).r)));

    float side = dot(u_clip, vec4(origin, 1.0)), slope = dot(u_clip.xyz, ray);
    if (slope > 0.0) near = max(near, -side / slope);
    else if (slope < 0.0) far = min(far, -side / slope);
    else if (side < 0.0) far = near;

    int count = int(clamp(ceil((far - near) / u_stride), 0.0, 2048.0));
    float stride = (far - near) / float(max(count, 1));
    // Neighbouring rays start out of step, which trades bands for a fine grain.
    float jitter = fract(52.9829189 * fract(dot(gl_FragCoord.xy, vec2(0.06711056, 0.00583715))));
    float z = near + (0.25 + 0.5 * jitter) * stride;
    vec3 inset = (u_counts - 1.0) / u_counts;
    vec3 at = (start + z * heading) * inset + 0.5 / u_counts, advance = heading * stride * inset;
    float thickness = stride * length(ray) / u_slab;

    vec4 sum = vec4(0.0);
    float before = 0.0;
    for (int i = 0; i < count && sum.a < 0.99; ++i) {
        vec2 value = textureLod(u_grid, at.zyx, 0.0).rg;
        float share = clamp(value.x / max(value.y, 1e-3), 0.0, 1.0);
        vec4 fog = textureLod(u_transfer, vec2(share * (255.0 / 256.0) + 0.5 / 256.0, 0.5), 0.0);
        float extinction = fog.a * smoothstep(0.3, 0.7, value.y);
        float alpha = 1.0 - exp(-extinction * thickness);
        // Fog that thickens quickly along the ray faces the viewer, and is lit more.
        float facing = clamp(2.0 * (extinction - before) / (extinction + 0.02), 0.0, 1.0);
        sum += (1.0 - sum.a) * alpha * vec4(recede(fog.rgb * (0.85 + 0.15 * facing), z, 0.0), 1.0);
        before = extinction;
        at += advance;
        z += stride;
    }
    o_color = sum;
}
