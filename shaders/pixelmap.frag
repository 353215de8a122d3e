// A 2D array in a colour map. Each pixel takes the mean of the cells that it covers, so nothing aliases.
#include "fetch.glsl"

uniform sampler2D u_values;  // the array's numbers in order, wrapped at the texture's width
uniform sampler2D u_colormap;
uniform ivec2 u_shape;
uniform vec2 u_corner;  // of the top left pixel, in cells
uniform vec2 u_step;  // from one pixel to the next, in cells
uniform vec2 u_footprint;  // of a pixel, in cells; a whole cell gives linear interpolation
uniform vec2 u_normalise;

out vec4 color;

const int MOST_SAMPLES = 16384;  // drivers stop a shader that loops for too long

float cell(int x, int y) {
#ifdef WRAPPED
    int index = x * u_shape.y + y, width = textureSize(u_values, 0).x;
    return fetch(u_values, vec2(index % width, index / width) + 0.5).r;
#else
    return fetch(u_values, vec2(y, x) + 0.5).r;
#endif
}

// The mean of the finite cells under a pixel, and the share of the pixel that they cover.
vec2 mean_around(vec2 middle) {
#ifdef CELL_FOR_PIXEL
    float only = cell(int(middle.x), int(middle.y));
    return isnan(only) || isinf(only) ? vec2(0.0) : vec2(only, 1.0);
#else
    vec2 low = max(middle - u_footprint / 2.0, 0.0), high = min(middle + u_footprint / 2.0, vec2(u_shape));
    ivec2 first = ivec2(low), last = ivec2(ceil(high)) - 1;
    ivec2 counts = max(last - first + 1, 1);
    int skip = 1 + counts.x * counts.y / MOST_SAMPLES;
    float sum = 0.0, known = 0.0, area = 0.0;
    for (int x = first.x; x <= last.x; x += skip) {
        float across = min(high.x, float(x + 1)) - max(low.x, float(x));
        for (int y = first.y; y <= last.y; ++y) {
            float weight = across * (min(high.y, float(y + 1)) - max(low.y, float(y)));
            float value = cell(x, y);
            bool finite = !(isnan(value) || isinf(value));
            sum += finite ? weight * value : 0.0;
            known += finite ? weight : 0.0;
            area += weight;
        }
    }
    return vec2(sum / max(known, 1e-30), known / max(area, 1e-30));
#endif
}

void main() {
    vec2 middle = u_corner + gl_FragCoord.xy * u_step, mean = mean_around(middle);
    bool inside = all(greaterThanEqual(middle, vec2(0))) && all(lessThanEqual(middle, vec2(u_shape)));
    float share = clamp(mean.x * u_normalise.x + u_normalise.y, 0.0, 1.0);
    vec3 rgb = fetch(u_colormap, vec2(share * 255.0 + 0.5, 0.5)).rgb;
    color = vec4(rgb, inside ? mean.y : 0.0);
}
