// Averages one period of the sampling pattern along one axis, but not across a step in depth.
#include "camera.glsl"
#include "fetch.glsl"

uniform sampler2D u_source;
uniform ivec2 u_axis;
uniform float u_step;

out vec2 o_open;

// A neighbour's value and weight. Software does not unroll a loop, so there is none.
vec2 share(float away, float z, float tolerance) {
    vec2 other = fetch(u_source, gl_FragCoord.xy + away * vec2(u_axis)).rg;
    float gap = (other.y - z) / tolerance;
    gap *= gap;
    return vec2(other.x, 1.0) * (step(0.0, other.x) / (abs(away) * (1.0 + gap * gap)));
}

void main() {
    vec2 own = fetch(u_source, gl_FragCoord.xy).rg;
    if (own.x < 0.0) discard;
    float z = own.y, tolerance = 8.0 * u_step * pixel_length(z);
    vec2 sum = vec2(own.x, 1.0) + share(-2.0, z, tolerance) + share(-1.0, z, tolerance) + share(1.0, z, tolerance)
        + share(2.0, z, tolerance);
    o_open = vec2(sum.x / sum.y, z);
}
