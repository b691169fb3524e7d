// Colour maps and numbers.

// A colour of Oklch, in which equal steps look equal, as a canvas pixel.
function oklch(lightness, chroma, degrees) {
  const a = chroma * Math.cos((degrees * Math.PI) / 180);
  const b = chroma * Math.sin((degrees * Math.PI) / 180);
  const l = (lightness + 0.39634 * a + 0.2158 * b) ** 3;
  const m = (lightness - 0.10556 * a - 0.06385 * b) ** 3;
  const s = (lightness - 0.08948 * a - 1.29149 * b) ** 3;
  const linear = [
    4.07674 * l - 3.30771 * m + 0.23097 * s,
    -1.26844 * l + 2.60976 * m - 0.34132 * s,
    -0.0042 * l - 0.70342 * m + 1.70761 * s,
  ];
  return linear.map((it) => 255 * (it > 0.0031308 ? 1.055 * it ** (1 / 2.4) - 0.055 : 12.92 * it));
}

function palette(colourAt) {
  return Uint8ClampedArray.from(Array.from({ length: 256 }, (_, level) => colourAt(level / 255)).flat());
}

// Lightness changes evenly along both: all the way, or to each side of zero.
const SEQUENTIAL = palette((t) => oklch(0.27 + 0.68 * t, 0.09 + 0.09 * Math.sin(Math.PI * t ** 0.9), 275 + 185 * t));
const DIVERGING = palette((t) => {
  const far = Math.abs(2 * t - 1);
  return oklch(0.965 - 0.54 * far, 0.155 * Math.sin(1.9 * far), t < 0.5 ? 235 + 25 * far : 55 - 32 * far);
});

function gradient(colours) {
  const stop = (_, k) => `rgb(${colours.subarray(45 * k, 45 * k + 3).join(" ")})`;
  return `linear-gradient(to right, ${Array.from({ length: 18 }, stop).join(", ")})`;
}

// With enough digits to tell it from values that are `span` away.
function format(value, span = Math.abs(value), digits = 3) {
  if (Math.abs(value) <= 1e-6 * span) return "0";
  const more = Math.floor(Math.log10(Math.abs(value) / (span || Math.abs(value))));
  const rounded = Number(value.toPrecision(digits + Math.min(Math.max(more, 0), 9)));
  const isPlain = Math.abs(rounded) >= 1e-3 && Math.abs(rounded) < 1e6;
  return (isPlain ? String(rounded) : rounded.toExponential().replace("+", "")).replaceAll("-", "−");
}

function ink(name) {
  return getComputedStyle(document.documentElement).getPropertyValue(`--${name}`);
}

function element(parent, tag, className = "", text = "") {
  return parent.appendChild(Object.assign(document.createElement(tag), { className, textContent: text }));
}
