// Numbers as text. What is not known is null, and shows as a dash.

const UNKNOWN = "–";
const formats = new Map();

/** Rounds to `digits` significant digits, but keeps a whole part whole. Extremes get an exponent. */
function number(value, digits = 5) {
  if (value === null) return UNKNOWN;
  if (value === 0) return "0";
  const size = Math.abs(value);
  if (size < 1e-4 || size >= 1e9) return scientific(value, digits);
  const kept = Math.max(digits, Math.floor(Math.log10(size)) + 1);
  if (!formats.has(kept)) {
    formats.set(kept, new Intl.NumberFormat("en-US", { maximumSignificantDigits: kept }));
  }
  return formats.get(kept).format(value).replace("-", "−");
}

function scientific(value, digits = 2) {
  if (value === null || value === 0) return number(value);
  const [mantissa, exponent] = value.toExponential(digits - 1).split("e");
  return `${Number(mantissa)}e${Number(exponent)}`.replaceAll("-", "−");
}

/** A gap or a violation. */
function ratio(value) {
  return Math.abs(value) < 0.01 ? scientific(value) : number(value, 2);
}

function duration(seconds) {
  if (seconds === null) return UNKNOWN;
  if (seconds < 0.9995) return `${number(Math.round(seconds * 1e5) / 100, 2)} ms`;
  if (seconds < 120) return `${number(seconds, 3)} s`;
  return seconds < 7200 ? `${number(seconds / 60, 3)} min` : `${number(seconds / 3600, 3)} h`;
}

function counted(count, noun) {
  return `${number(count)} ${noun}${count === 1 ? "" : "s"}`;
}

function capitalized(text) {
  return text.charAt(0).toUpperCase() + text.slice(1);
}
