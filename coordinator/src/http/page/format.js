// Numbers as text. What is not known is null, and shows as a dash.

const UNKNOWN = "–";
const formats = new Map();

/** Making a format is slow, so each is made once. */
function localized(value, options) {
  const key = JSON.stringify(options);
  if (!formats.has(key)) formats.set(key, new Intl.NumberFormat("en-US", options));
  return formats.get(key).format(value).replace("-", "−");
}

function wholeDigits(value) {
  return Math.floor(Math.log10(Math.abs(value))) + 1;
}

function isExtreme(value) {
  return Math.abs(value) < 1e-4 || Math.abs(value) >= 1e9;
}

/** Rounds to `digits` significant digits, but not into the whole part, unless it is huge. */
function number(value, digits = 5) {
  if (value === null) return UNKNOWN;
  if (value === 0) return "0";
  if (isExtreme(value)) return scientific(value, digits);
  return localized(value, { maximumSignificantDigits: Math.max(digits, wholeDigits(value)) });
}

/**
 * A format that gives a column of `values` equally many decimals, so that they line up. A value
 * that would lose most of its digits that way keeps its own.
 */
function aligned(values, digits = 5) {
  const largest = Math.max(...values.map(Math.abs));
  if (isExtreme(largest)) return (value) => number(value, digits);
  let decimals = Math.max(digits - wholeDigits(largest), 0);
  const least = 10 ** (1 - decimals);
  const endsInZero = (value) => (value ?? 0).toFixed(decimals).endsWith("0");
  while (decimals > 0 && values.every(endsInZero)) decimals -= 1;
  const fixed = { minimumFractionDigits: decimals, maximumFractionDigits: decimals };
  return (value) => (Math.abs(value) < least ? number(value, 2) : localized(value, fixed));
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
