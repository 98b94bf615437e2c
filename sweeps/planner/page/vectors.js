// Points [x, y], in metres or in pixels.

export const plus = (one, other) => [one[0] + other[0], one[1] + other[1]];
export const minus = (one, other) => [one[0] - other[0], one[1] - other[1]];
export const times = (point, factor) => [point[0] * factor, point[1] * factor];
export const dot = (one, other) => one[0] * other[0] + one[1] * other[1];
export const distance = (one, other) => Math.hypot(...minus(one, other));
export const between = (one, other) => times(plus(one, other), 0.5);
export const direction = (from, to) => times(minus(to, from), 1 / (distance(from, to) || 1));
export const heading = (from, to) => (Math.atan2(to[1] - from[1], to[0] - from[0]) * 180) / Math.PI;

/** To the millimetre. */
export const rounded = (value) => (Array.isArray(value) ? value.map(rounded) : Math.round(value * 1000) / 1000 + 0);

/** Turn from +x towards +y. */
export function turned([x, y], angle_deg) {
  const cosine = Math.cos((angle_deg * Math.PI) / 180);
  const sine = Math.sin((angle_deg * Math.PI) / 180);
  return [x * cosine - y * sine, x * sine + y * cosine];
}

/** Return the corners with the least and with the greatest x and y. */
export function bounds(points) {
  const farthest = (pick) => points.reduce((one, other) => [pick(one[0], other[0]), pick(one[1], other[1])]);
  return [farthest(Math.min), farthest(Math.max)];
}
