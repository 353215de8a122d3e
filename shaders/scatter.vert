// Points in a plane, or the line through them. The picture's top row comes first.
uniform vec4 u_window; // the centre, and the reciprocal of half the width and height
uniform float u_diameter;

in vec2 a_point;
in vec4 a_color;
out vec4 v_color;

void main() {
    v_color = a_color / 255.0;
    gl_PointSize = u_diameter + 1.0;
    gl_Position = vec4((a_point - u_window.xy) * u_window.zw * vec2(1.0, -1.0), 0.0, 1.0);
}
