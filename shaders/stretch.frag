// Fills the picture from a smaller one, drawn while the camera moves on a slow device.
uniform sampler2D u_source;
uniform float u_factor;

out vec4 o_color;

void main() {
    o_color = textureLod(u_source, gl_FragCoord.xy * u_factor / vec2(textureSize(u_source, 0)), 0.0);
}
