// Reading the embedded data, and small helpers. Users' text enters the page as text nodes only.
"use strict";

const byId = (id) => document.getElementById(id);
const range = (length) => Array.from({ length }, (_, index) => index);
const naturally = new Intl.Collator("en", { numeric: true }).compare;
const whole = (number) => number.toLocaleString("en-US");

function element(tag, properties = {}, ...children) {
  const node = Object.assign(document.createElement(tag), properties);
  node.append(...children);
  return node;
}

function formatNumber(value) {
  if (Number.isNaN(value)) return "NA";
  const size = Math.abs(value);
  return size !== 0 && (size < 1e-3 || size >= 1e4) ? value.toExponential() : String(value);
}

// Values are numbers, NaN where missing. Those of a text column index its levels.
class Column {
  constructor({ kind, values, levels }) {
    this.kind = kind;
    this.levels = levels;
    this.values = new Float64Array(values.map((value) => (value === null ? NaN : +value)));
    this.isKnown = this.values.some((value) => !Number.isNaN(value));
  }

  text(row) {
    const value = this.values[row];
    if (Number.isNaN(value)) return "NA";
    if (this.kind === "text") return this.levels[value];
    if (this.kind === "flag") return value ? "yes" : "no";
    return this.kind === "integer" ? whole(value) : formatNumber(value);
  }

  // Numbers that sort as the column should: x2 before x10.
  get keys() {
    if (this.kind !== "text") return this.values;
    if (!this.ranks) {
      const rankOf = new Float64Array(this.levels.length);
      range(this.levels.length)
        .sort((a, b) => naturally(this.levels[a], this.levels[b]))
        .forEach((level, rank) => (rankOf[level] = rank));
      this.ranks = this.values.map((level) => rankOf[level] ?? NaN);
    }
    return this.ranks;
  }
}

function columnsOf(described) {
  return Object.fromEntries(Object.entries(described).map(([name, c]) => [name, new Column(c)]));
}

function groupBy(items, keyOf) {
  const groups = new Map();
  for (const item of items) {
    const key = keyOf(item);
    if (!groups.has(key)) groups.set(key, []);
    groups.get(key).push(item);
  }
  return groups;
}

function extent(items, valueOf, low = Infinity, high = -Infinity) {
  for (const item of items) {
    const value = valueOf(item);
    if (value < low) low = value;
    if (value > high) high = value;
  }
  return [low, high];
}

function withData(use) {
  const text = byId("data").textContent;
  if (text.startsWith("{")) return use(JSON.parse(text));
  const binary = atob(text);
  const bytes = new Uint8Array(binary.length).map((_, index) => binary.charCodeAt(index));
  const unpacked = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip"));
  new Response(unpacked).json().then(use);
}
