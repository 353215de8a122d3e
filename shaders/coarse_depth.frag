// Keeps one depth of every u_step x u_step.
uniform sampler2D u_depths;
uniform float u_step;

void main() {
    ivec2 pixel = min(ivec2(gl_FragCoord.xy * u_step), textureSize(u_depths, 0) - 1);
    gl_FragDepth = texelFetch(u_depths, pixel, 0).r;
}
