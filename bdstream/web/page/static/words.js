// Numbers and times as text. Times are in the browser's zone.

// With enough digits to show a difference of `beside`.
export function number(value, beside = 0) {
  if (value == null) return "–";
  const size = Math.abs(value);
  if (size === 0) return "0";
  if (size < 1e-4 || size >= 1e12) return value.toExponential(2).replace(/\.?0+e/, "e");
  const decimals = 2 - Math.floor(Math.log10(Math.min(size, beside || size)));
  return value.toLocaleString("en", { maximumFractionDigits: Math.min(Math.max(decimals, 0), 8) });
}

export const count = (n, noun) => `${n.toLocaleString("en")} ${noun}${n === 1 ? "" : "s"}`;
export const percent = (chance) => `${Math.round(100 * chance)}%`;

function formatter(options) {
  const { format } = new Intl.DateTimeFormat("en-GB", options);
  return (seconds) => format(1000 * seconds);
}

export const clock = formatter({ timeStyle: "medium" });
export const day = formatter({ day: "numeric", month: "short", year: "numeric" });
export const zone = Intl.DateTimeFormat().resolvedOptions().timeZone;
const minute = formatter({ timeStyle: "short" });
const shortDay = formatter({ day: "numeric", month: "short" });
const instant = formatter({ minute: "2-digit", second: "2-digit", fractionalSecondDigits: 3 });

export const moment = (seconds) => `${shortDay(seconds)} ${minute(seconds)}`;

// A label on a time axis whose labels are `step` seconds apart.
export function tick(seconds, step) {
  if (step < 1) return instant(seconds);
  if (step < 60) return clock(seconds);
  if (step >= 28 * 86400) return day(seconds);
  return step >= 86400 || minute(seconds) === "00:00" ? shortDay(seconds) : minute(seconds);
}

export function duration(seconds) {
  if (seconds < 9.95) return `${Number(Math.max(0, seconds).toFixed(1))} s`;
  if (seconds < 120) return `${Math.round(seconds)} s`;
  if (seconds < 2 * 3600) return `${Math.round(seconds / 60)} min`;
  if (seconds < 2 * 86400) return `${Math.round(seconds / 3600)} h`;
  const days = Math.round(seconds / 86400);
  return days < 730 ? count(days, "day") : count(Math.round(days / 365.25), "year");
}

export const ago = (seconds) => (seconds < 3 ? "just now" : `${duration(Math.round(seconds))} ago`);

export const STATES = { live: "Live", warming: "Warming up", silent: "Silent", idle: "Idle" };
