// What the page has seen of one stream. It outgrows the daemon's window while the page is open.

const MOST_ROWS = 2048;
const MOST_CHANGES = 2500;

export class History {
  times = [];
  channels = [];
  firstRow = 0;
  #confirmed = new Map();
  #provisional = [];
  #cursor;
  // Changes before this row may be missing, so rows before it would get wrong levels.
  #knownFrom = 0;

  get query() {
    const from = this.times.length ? this.firstRow + this.times.length : 0;
    return this.#cursor === undefined ? { from } : { from, after: this.#cursor };
  }

  // In order of time. A change that was confirmed a moment ago may still come as provisional too.
  get changes() {
    const open = this.#provisional.filter((change) => !this.#confirmed.has(change.id));
    return [...this.#confirmed.values(), ...open].sort((a, b) => a.index - b.index);
  }

  take({ window, changes, cursor, is_cut }, asked) {
    if (is_cut && this.#cursor === undefined) this.#knownFrom = changes[0].index;
    this.#cursor = cursor;
    for (const change of changes) this.#confirmed.set(change.id, change);
    for (const [id, change] of this.#confirmed) {
      if (this.#confirmed.size <= MOST_CHANGES) break;
      this.#confirmed.delete(id);
      this.#knownFrom = Math.max(this.#knownFrom, change.index);
    }
    this.#provisional = window?.provisional ?? [];
    if (window) this.#takeRows(window, asked.from);
  }

  forgetRows() {
    this.times = [];
  }

  #takeRows({ first_row, times, channels }, from) {
    // After a gap the rows start afresh. A channel that joins has had no readings before.
    const old = this.times.length && first_row === from ? this.times : [];
    const before = new Map(old.length ? this.channels.map((c) => [c.name, c.values]) : []);
    const start = first_row - old.length;
    const cut = Math.max(0, old.length + times.length - MOST_ROWS, this.#knownFrom - start);
    this.firstRow = start + cut;
    this.times = old.concat(times).slice(cut);
    this.channels = channels.map((channel) => {
      const earlier = before.get(channel.name) ?? old.map(() => null);
      return { ...channel, values: earlier.concat(channel.values).slice(cut) };
    });
  }
}

// Each stretch between a channel's confirmed changes, with the median of its readings.
export function segments(values, firstRow, changes) {
  const first = values.findIndex((value) => value !== null);
  const last = values.findLastIndex((value) => value !== null);
  if (first < 0) return [];
  const inside = changes
    .filter((change) => change.status !== "provisional")
    .map((change) => change.index - firstRow)
    .filter((row) => row > first && row <= last);
  return [first, ...inside].flatMap((start, number) => {
    const end = inside[number] ?? last + 1;
    const sorted = Float64Array.from(values.slice(start, end).filter((v) => v !== null)).sort();
    const level = sorted[(sorted.length - 1) >> 1] / 2 + sorted[sorted.length >> 1] / 2;
    return sorted.length ? [{ start, end: Math.min(end, last), level }] : [];
  });
}
