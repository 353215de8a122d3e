// Averages one period of the sampling pattern along one axis, but not across a step in depth.
#include "camera.glsl"

uniform sampler2D u_source;
uniform ivec2 u_axis;
uniform float u_step;

out vec2 o_open;

void main() {
    ivec2 pixel = ivec2(gl_FragCoord.xy), last = textureSize(u_source, 0) - 1;
    vec2 own = texelFetch(u_source, pixel, 0).rg;
    if (own.x < 0.0) discard;
    float tolerance = 8.0 * u_step * pixel_length(own.y);
    vec2 sum = vec2(own.x, 1.0);
    for (int i = 0; i < 4; ++i) {
        int away = i < 2 ? i - 2 : i - 1;
        vec2 other = texelFetch(u_source, clamp(pixel + away * u_axis, ivec2(0), last), 0).rg;
        float gap = (other.y - own.y) / tolerance;
        gap *= gap;
        sum += vec2(other.x, 1.0) * (step(0.0, other.x) / (float(abs(away)) * (1.0 + gap * gap)));
    }
    o_open = vec2(sum.x / sum.y, own.y);
}
