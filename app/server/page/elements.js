// Making elements, and writing figures for people.

const byId = (id) => document.getElementById(id);

/** Strings among the children become text, never markup. */
function element(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

/** Leaves equal text alone, so that a screen reader does not repeat an alert at every poll. */
function say(where, text) {
  if (where.textContent !== text) where.textContent = text;
}

const whole = (count) => BigInt(count).toLocaleString("en");
const counted = (count, noun) => `${whole(count)} ${noun}${count === 1 ? "" : "s"}`;
const rounded = (value) => value.toLocaleString("en", { maximumSignificantDigits: 3 });

/** In the largest unit that the value reaches. `units` gives their sizes, smallest first. */
function inUnits(value, units) {
  const sizes = Object.entries(units);
  const [unit, size] = sizes.findLast(([, size]) => value >= size) ?? sizes[0];
  return `${rounded(value / size)} ${unit}`;
}

const asBytes = (bytes) => inUnits(bytes, { B: 1, kB: 1e3, MB: 1e6, GB: 1e9, TB: 1e12 });
const asTime = (ms) => inUnits(ms, { µs: 1e-3, ms: 1, s: 1e3, min: 6e4, h: 36e5, days: 864e5 });
