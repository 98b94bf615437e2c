// All that the page knows. Each part of the page watches the keys that it shows.

export const state = {
  /** The file's name, the presets and the like. */
  opening: null,
  /** The server's last word on the text: its items, controls and fault. */
  plan: null,
  /** Whether it is saved, what can be undone, and how far a design is. */
  standing: null,
  /** The plan's items, with the edits that the server has yet to confirm. */
  items: [],
  /** {kind, index, part}, where a part is {name, number} for a corner, a side or a handle. */
  selection: null,
  tool: "select",
  /** The points that the tool has been given so far. */
  sketch: [],
  /** Where the pointer or the keyboard's cross is, in metres. */
  cursor: null,
  isByKeys: false,
  /** A drawing whose room, or a picture whose scale, is being chosen. */
  upload: null,
  /** Pixels to the metre, and the point in the middle. */
  view: { scale: 50, middle: [0, 0] },
  layer: "sinr",
  height_m: 0,
  map: null,
  answer: null,
  /** Whether the answer is of an earlier plan. */
  isStale: true,
  /** The place whose link budget is shown. */
  probe: null,
  budget: null,
  notice: null,
  isGone: false,
};

const watchers = [];

export function watch(keys, show) {
  watchers.push({ keys, show });
}

export function update(changes) {
  const changed = Object.keys(changes).filter((key) => state[key] !== changes[key]);
  Object.assign(state, changes);
  for (const { keys, show } of watchers) {
    if (keys.some((key) => changed.includes(key))) show();
  }
}

export const isSame = (one, other) => one?.kind === other?.kind && one?.index === other?.index;

export const selectedItem = () => state.items.find((item) => isSame(item, state.selection));

export function tell(text, isFault = false) {
  update({ notice: { text, isFault } });
}
