// A vertex's paint is its RGBA or, if MAPPED, its place in the colour map and whether it has one.

uniform vec2 u_normalise;

vec4 paint(vec4 given) {
#ifdef MAPPED
    return isnan(given.x) ? vec4(0.0) : vec4(clamp(given.x * u_normalise.x + u_normalise.y, -1e3, 1e3), 1, 0, 0);
#else
    return given / 255.0;
#endif
}
