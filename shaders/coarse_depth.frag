// Keeps one depth of every STEP x STEP. With MARKS, a pixel is empty only if all of them are.
#include "camera.glsl"

uniform sampler2D u_depths;

float depth_at(ivec2 within) {
    return texelFetch(u_depths, min(ivec2(gl_FragCoord.xy) * STEP + within, textureSize(u_depths, 0) - 1), 0).r;
}

void main() {
    float own = depth_at(ivec2(STEP / 2)), nearest = own;
#ifdef MARKS
    for (int i = 0; i < STEP * STEP; ++i) nearest = min(nearest, depth_at(ivec2(i % STEP, i / STEP)));
#endif
    gl_FragDepth = own < 1.0 || nearest >= 1.0 ? own : MARKED;
}
