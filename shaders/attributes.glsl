// A colour and a radius, each of which comes per element or as one uniform.
#include "paint.glsl"

#ifdef COLORS
in vec4 a_color;
#else
uniform vec4 a_color;
#endif

#ifdef RADII
in float a_radius;
#else
uniform float a_radius;
#endif

uniform float u_scale;
