// One triangle that covers the target, behind every surface and in front of the background.
void main() {
    gl_Position = vec4(vec2(gl_VertexID & 1, gl_VertexID >> 1) * 4.0 - 1.0, 0.9999, 1.0);
}
