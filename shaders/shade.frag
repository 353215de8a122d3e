// Lights the stored surfaces. The result is premultiplied by its alpha.
#include "camera.glsl"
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

// Interpolates among those of the four nearest values that belong to the same surface.
float open_sky(float z) {
    vec2 at = u_to_open.xy + gl_FragCoord.xy * u_to_open.z - 0.5;
    vec2 share = fract(at), sum = vec2(0.0, 1e-12);
    ivec2 last = textureSize(u_open, 0) - 1;
    float tolerance = 3.0 * pixel_length(z) / u_to_open.z;
    for (int i = 0; i < 4; ++i) {
        ivec2 corner = ivec2(i & 1, i >> 1);
        vec2 other = texelFetch(u_open, clamp(ivec2(floor(at)) + corner, ivec2(0), last), 0).rg;
        vec2 near = mix(1.0 - share, share, vec2(corner)) + 0.01;
        float gap = (other.y - z) / tolerance;
        sum += step(0.0, other.x) * vec2(other.x, 1.0) * near.x * near.y / (1.0 + gap * gap);
    }
    // A little cover costs next to nothing, so what stands out stays bright.
    float cover = 3.7 * u_occlusion * sum.x / sum.y;
    return (1.0 + 0.2 * u_occlusion) * mix(0.05, 1.0, exp(-cover * (0.3 + cover)));
}
#else
float open_sky(float z) { return 1.0; }
#endif

#ifdef OUTLINES
uniform float u_outline; // in pixels

// The strength and depth of the outline that a nearer surface casts on this pixel.
vec2 outline(float stored) {
    vec2 heading = vec2(u_outline, 0.0);
    float nearest = 1.0;
    ivec2 where = ivec2(0);
    for (int i = 0; i < 12; ++i) {
        ivec2 pixel = ivec2(clamp(gl_FragCoord.xy + heading, vec2(0.0), u_size - 0.5));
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

void main() {
    ivec2 pixel = ivec2(gl_FragCoord.xy);
    float stored = texelFetch(u_depths, pixel, 0).r;
#ifdef OUTLINES
    vec2 line = outline(stored);
#else
    vec2 line = vec2(0.0);
#endif
    if (stored >= 1.0 && line.x <= 0.0) discard; // the target already holds the background
    float z = decode_depth(stored);
    vec4 color = texelFetch(u_colors, pixel, 0);
    vec3 normal = decode_normal(texelFetch(u_normals, pixel, 0).rg);
    vec3 lit = light(color.rgb, normal, ray_through(gl_FragCoord.xy), open_sky(z));
    vec3 shown = recede(is_lit(color.a) ? lit : color.rgb, z, wash_of(color.a));
    o_color = stored < 1.0 ? vec4(shown, 1.0) : vec4(u_background, 1.0) * u_background_alpha;
#ifdef OUTLINES
    o_color = mix(o_color, vec4(recede(vec3(0.05), line.y, 0.0), 1.0), 0.9 * line.x);
#endif
}
