// Averages one period of the sampling pattern along one axis, but not across a step in depth.
#include "camera.glsl"
#include "fetch.glsl"

uniform sampler2D u_source;
uniform ivec2 u_axis;
uniform float u_step;

out vec2 o_open;

void main() {
    vec2 own = fetch(u_source, gl_FragCoord.xy).rg;
    if (own.x < 0.0) discard;
    float tolerance = 8.0 * u_step * pixel_length(own.y);
    vec2 sum = vec2(own.x, 1.0);
    for (int i = 0; i < 4; ++i) {
        int away = i < 2 ? i - 2 : i - 1;
        vec2 other = fetch(u_source, gl_FragCoord.xy + vec2(away * u_axis)).rg;
        float gap = (other.y - own.y) / tolerance;
        gap *= gap;
        sum += vec2(other.x, 1.0) * (step(0.0, other.x) / (float(abs(away)) * (1.0 + gap * gap)));
    }
    o_open = vec2(sum.x / sum.y, own.y);
}
