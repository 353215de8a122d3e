// Lights the stored surfaces, and averages FACTOR x FACTOR of them. The result is premultiplied by its alpha.
#include "camera.glsl"
#include "fetch.glsl"
#include "gbuffer.glsl"
#include "lighting.glsl"

uniform sampler2D u_colors;
uniform sampler2D u_normals;
uniform sampler2D u_depths;
uniform float u_background_alpha;

out vec4 o_color;

#ifdef OCCLUSION
uniform sampler2D u_open;
uniform vec3 u_to_open; // the offset and scale from these pixels to those of u_open
uniform float u_occlusion;

// The four values around a pixel. Its samples share them, since in software a fetch costs more than lighting.
vec2 nearby[4], lowest;

void find_nearby() {
    lowest = floor(u_to_open.xy + gl_FragCoord.xy * float(FACTOR) * u_to_open.z);
    for (int i = 0; i < 4; ++i) nearby[i] = fetch(u_open, lowest + vec2(i & 1, i >> 1) + 0.5).rg;
}

// Interpolates among those of them that belong to the same surface.
float open_sky(vec2 at, float z) {
    vec2 share = clamp(u_to_open.xy + at * u_to_open.z - lowest, 0.0, 1.0), sum = vec2(0.0, 1e-12);
    float tolerance = 3.0 * pixel_length(z) / u_to_open.z;
    for (int i = 0; i < 4; ++i) {
        vec2 other = nearby[i], near = mix(1.0 - share, share, vec2(i & 1, i >> 1)) + 0.01;
        float gap = (other.y - z) / tolerance;
        sum += vec2(other.x, 1.0) * (step(0.0, other.x) * near.x * near.y / (1.0 + gap * gap));
    }
    // A little cover costs next to nothing, so what stands out stays bright.
    float cover = 3.7 * u_occlusion * sum.x / sum.y;
    return (1.0 + 0.2 * u_occlusion) * mix(0.05, 1.0, exp(-cover * (0.3 + cover)));
}
#else
void find_nearby() {}
float open_sky(vec2 at, float z) { return 1.0; }
#endif

#ifdef OUTLINES
uniform float u_outline; // in pixels

// The strength and depth of the outline that a nearer surface casts on this pixel.
vec2 outline(vec2 at, float stored) {
    vec2 heading = vec2(u_outline, 0.0);
    float nearest = 1.0;
    ivec2 where = ivec2(0);
    for (int i = 0; i < 12; ++i) {
        ivec2 pixel = ivec2(clamp(at + heading, vec2(0.0), u_size - 0.5));
        float other = texelFetch(u_depths, pixel, 0).r;
        where = other < nearest ? pixel : where;
        nearest = min(nearest, other);
        heading = mat2(0.8660254, 0.5, -0.5, 0.8660254) * heading;
    }
    float z = decode_depth(nearest), finish = texelFetch(u_colors, where, 0).a;
    float rise = (decode_depth(stored) - z) / (u_outline * pixel_length(z));
    return vec2(is_lit(finish) ? smoothstep(5.0, 12.0, rise) * (1.0 - wash_of(finish)) : 0.0, z);
}
#endif

vec4 shaded(ivec2 pixel) {
    vec2 at = vec2(pixel) + 0.5;
    float stored = fetch(u_depths, at).r, z = decode_depth(stored);
    vec4 color = fetch(u_colors, at);
    vec3 normal = decode_normal(fetch(u_normals, at).rg);
    vec3 lit = light(color.rgb, normal, ray_through(at), open_sky(at, z));
    vec3 shown = recede(is_lit(color.a) ? lit : color.rgb, z, wash_of(color.a));
    color = stored < 1.0 ? vec4(shown, 1.0) : vec4(u_background, 1.0) * u_background_alpha;
#ifdef OUTLINES
    vec2 line = outline(at, stored);
    color = mix(color, vec4(recede(vec3(0.05), line.y, 0.0), 1.0), 0.9 * line.x);
#endif
    return color;
}

void main() {
    find_nearby();
    o_color = vec4(0.0);
    for (int i = 0; i < FACTOR * FACTOR; ++i)
        o_color += shaded(ivec2(gl_FragCoord.xy) * FACTOR + ivec2(i % FACTOR, i / FACTOR));
    o_color /= float(FACTOR * FACTOR);
}
