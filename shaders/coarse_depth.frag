// Keeps one depth of every STEP x STEP. With MARKS, a pixel is empty only if all of them are.
#include "camera.glsl"
#include "fetch.glsl"

uniform sampler2D u_depths;

float depth_at(ivec2 within) {
    return fetch(u_depths, floor(gl_FragCoord.xy) * float(STEP) + vec2(within) + 0.5).r;
}

void main() {
    float own = depth_at(ivec2(STEP / 2)), nearest = own;
#ifdef MARKS
    for (int i = 0; i < STEP * STEP; ++i) nearest = min(nearest, depth_at(ivec2(i % STEP, i / STEP)));
#endif
    gl_FragDepth = own < 1.0 || nearest >= 1.0 ? own : MARKED;
}
