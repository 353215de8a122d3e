// The end of every shape's fragment shader. Opaque surfaces are stored, to be lit once per pixel.
// TRANSLUCENT ones are lit here, and either depth-peeled or summed by weight.
#include "camera.glsl"
#include "gbuffer.glsl"

uniform sampler2D u_colormap;
uniform float u_opacity;

#ifdef UNLIT
const bool LIT = false;
#else
const bool LIT = true;
#endif

layout(location = 0) out vec4 o_color;

vec4 resolve(vec4 paint) {
#ifdef MAPPED
    float at = clamp(paint.x, 0.0, 1.0) * (255.0 / 256.0) + 0.5 / 256.0;
    vec3 mapped = textureLod(u_colormap, vec2(at, 0.5), 0.0).rgb;
    return vec4(paint.y > 0.999 ? mapped : vec3(0.5), 1.0);
#else
    return paint;
#endif
}

vec4 encode_id(int id) { return vec4((ivec4(id) >> ivec4(0, 8, 16, 24)) & 255) / 255.0; }

#ifdef TRANSLUCENT
#include "lighting.glsl"

layout(location = 1) out vec4 o_id;

uniform sampler2D u_opaque_depth;
uniform sampler2D u_peeled_depth;
uniform bool u_peeled;
uniform bool u_summing;

void surface(float z, vec3 normal, vec4 paint, float wash, int id) {
    ivec2 pixel = ivec2(gl_FragCoord.xy);
    float depth = encode_depth(z);
    vec4 color = resolve(paint);
    float alpha = color.a * u_opacity;
    if (z < u_depth.x || alpha <= 0.0 || depth >= texelFetch(u_opaque_depth, pixel, 0).r) discard;
    if (u_peeled && depth <= texelFetch(u_peeled_depth, pixel, 0).r + 3e-7) discard;
    vec3 lit = recede(LIT ? light(color.rgb, normal, ray_through(gl_FragCoord.xy), 1.0) : color.rgb, z, wash);
    float weight = u_summing ? mix(1.0, 0.05, clamp((z - u_fog.x) * u_fog.y, 0.0, 1.0)) : 1.0;
    o_color = vec4(lit * alpha * weight, alpha);
    o_id = u_summing ? vec4(alpha * weight) : encode_id(id);
    gl_FragDepth = depth;
}
#else
layout(location = 1) out vec2 o_normal;
layout(location = 2) out vec4 o_id; // last, so that a file's picture can do without its target

void surface(float z, vec3 normal, vec4 paint, float wash, int id) {
    if (z < u_depth.x) discard;
    o_color = vec4(resolve(paint).rgb, encode_finish(wash, LIT));
    o_id = encode_id(id);
    o_normal = encode_normal(normal);
    gl_FragDepth = encode_depth(z);
}
#endif
