// The four plots. Each draws into a holder and returns its caption.

const MOST_EFFECTS = 20;
const LONGEST_NAME = 20;
const LOG_P = "−log₁₀ p";
const TIP_COLUMNS = ["region", "chrom", "pos", "w", "p_value", "effect"];

function shortened(name) {
  const letters = [...name];
  if (letters.length <= LONGEST_NAME) return name;
  const half = LONGEST_NAME / 2;
  return [...letters.slice(0, half - 1), "…", ...letters.slice(-half)].join("");
}

class Plots {
  constructor(columns, selectedOnly) {
    this.columns = columns;
    this.selectedOnly = selectedOnly;
    this.selected = columns.selected.values;
    this.describe = (row) => {
      const known = TIP_COLUMNS.filter((name) => columns[name]?.isKnown);
      const lines = known.map((name) => `${name}: ${columns[name].text(row)}`);
      return [columns.variable.text(row), ...lines].join("\n");
    };
  }

  having(name, rows) {
    return rows.filter((row) => Number.isFinite(this.columns[name]?.values[row]));
  }

  point(row, x, y, style = "") {
    return { row, x, y, style: this.selected[row] ? "selected" : style };
  }

  chart(holder, options) {
    return new Chart(holder, { describe: this.describe, ...options });
  }

  ranks(holder, rows, threshold) {
    const w = this.columns.w.values;
    const points = this.having("w", rows)
      .sort((a, b) => w[b] - w[a] || this.selected[b] - this.selected[a])
      .map((row, index) => this.point(row, index + 1, w[row]));
    if (!points.length) return "There is no W to draw.";
    const y = extent(points, (point) => point.y, 0, threshold || 0);
    const chart = this.chart(holder, { x: [1, points.length], y });
    chart.yAxis("W");
    chart.xAxis("Rank", chart.xTicks(1));
    chart.across(0, "guide");
    chart.points(points);
    const partial = this.selectedOnly ? "Selected variables only. " : "";
    if (Number.isNaN(threshold)) return partial;
    chart.across(threshold, "threshold");
    // Points fall from left to right, which leaves one of these two corners free.
    const onLeft = points[points.length >> 1].y >= threshold;
    const text = `threshold ${formatNumber(threshold)}`;
    const x = onLeft ? chart.box.left + 4 : chart.box.right;
    const height = chart.y(threshold) + (onLeft ? 14 : -5);
    chart.label(text, x, height, onLeft ? "start" : "end", { class: "threshold" });
    if (-threshold < y[0]) return `${partial}Variables at or above the threshold are selected.`;
    chart.across(-threshold, "mirror");
    return "Variables at or above the threshold are selected. The dotted line is its negative.";
  }

  // Sets each point's height from its p-value. A p-value of 0 goes above all others.
  raiseByP(points) {
    for (const point of points) point.y = -Math.log10(this.columns.p_value.values[point.row]);
    const zeros = points.filter((point) => point.y === Infinity);
    const [, top] = extent(points, (point) => (point.y === Infinity ? 0 : point.y), 0, 1);
    for (const point of zeros) Object.assign(point, { y: top * 1.1, capped: true });
    return zeros.length ? ` Triangles are off the scale: p is 0 for ${whole(zeros.length)}.` : "";
  }

  quantiles(holder, rows) {
    if (this.selectedOnly) {
      return "Not drawn: the result holds selected variables only, and a QQ plot needs them all.";
    }
    const p = this.columns.p_value?.values;
    const points = this.having("p_value", rows)
      .sort((a, b) => p[a] - p[b])
      .map((row, index, all) => this.point(row, -Math.log10((index + 1) / (all.length + 1))));
    if (!points.length) return "Not drawn: there are no p-values.";
    const zeros = this.raiseByP(points);
    const end = points[0].x;
    const chart = this.chart(holder, { x: [0, end], y: [0, Math.max(end, points[0].y)] });
    chart.yAxis(`Observed ${LOG_P}`);
    chart.xAxis(`Expected ${LOG_P}`);
    chart.line(0, 0, end, end, "guide");
    chart.points(points);
    return `${whole(points.length)} tested. With no effects, they would follow the line.${zeros}`;
  }

  effects(holder, rows) {
    const selected = rows.filter((row) => this.selected[row]);
    if (!selected.length) return "No variable was selected.";
    const effect = this.columns.effect?.values;
    const shown = this.having("effect", selected)
      .sort((a, b) => Math.abs(effect[b]) - Math.abs(effect[a]))
      .slice(0, MOST_EFFECTS)
      .sort((a, b) => effect[b] - effect[a]);
    if (!shown.length) return "Not drawn: the result has no effects.";
    const names = shown.map((row) => shortened(this.columns.variable.text(row)));
    const chart = this.chart(holder, {
      x: extent(shown, (row) => effect[row], 0, 0),
      y: [0.5 - shown.length, 0.5],
      left: 14 + Math.max(...names.map(textWidth)),
    });
    chart.xAxis("Ridge effect");
    shown.forEach((row, index) => {
      chart.across(-index, "grid");
      chart.line(0, -index, effect[row], -index, "interval");
      chart.label(names[index], chart.box.left - 5, chart.y(-index) + 4, "end", { class: "name" });
    });
    chart.line(0, chart.yRange[0], 0, chart.yRange[1], "guide");
    chart.points(shown.map((row, index) => this.point(row, effect[row], -index)));
    const unit = this.columns.counted_allele ? "copy of the counted allele" : "unit of the variable";
    const part = `The ${shown.length} largest of ${whole(selected.length)}. `;
    return `${shown.length < selected.length ? part : ""}Per ${unit}, shrunk by the ridge penalty.`;
  }

  manhattan(holder, rows, markedRows) {
    const measure = this.having("p_value", rows).length ? "p_value" : "w";
    const tested = this.having(measure, rows);
    const placed = this.having("chrom", tested).filter((row) => this.columns.pos.values[row] > 0);
    if (!placed.length) return "Not drawn: no tested variable in the result has a position.";
    const { points, ticks } = this.alongGenome(placed);
    let caption = measure === "w" ? "There are no p-values, so W is drawn." : this.raiseByP(points);
    const chart = this.chart(holder, {
      x: extent(points, (point) => point.x),
      y: extent(points, (point) => point.y, 0, 0),
      height: 230,
    });
    const marked = new Set(markedRows);
    const [from, to] = extent(points, (point) => (marked.has(point.row) ? chart.x(point.x) : NaN));
    if (from <= to) {
      const height = chart.box.bottom;
      chart.add("rect", { x: from - 4, width: to - from + 8, height, class: "band" });
      caption += " The chosen region is shaded.";
    }
    chart.yAxis(measure === "w" ? "W" : LOG_P);
    if (ticks.length > 1) chart.xAxis("Chromosome", ticks);
    else chart.xAxis(`Position on chromosome ${ticks[0][1]} (Mb)`);
    chart.points(points);
    const unplaced = tested.length - placed.length;
    if (unplaced) caption += ` Left out for want of a position: ${whole(unplaced)}.`;
    return (this.selectedOnly ? "Selected variables only. " : "") + caption;
  }

  // Chromosomes end to end, in megabases. The first keeps its own coordinates.
  alongGenome(rows) {
    const { chrom, pos, w } = this.columns;
    const keys = chrom.keys;
    const groups = [...groupBy(rows, (row) => keys[row])].sort(([a], [b]) => a - b);
    const at = (row) => pos.values[row] / 1e6;
    const spans = groups.map(([, members]) => extent(members, at));
    const length = spans.reduce((sum, [low, high]) => sum + high - low, 0) || 1;
    const gap = length * Math.min(0.02, 0.15 / groups.length);
    const ticks = [];
    let start = spans[0][0];
    const points = groups.flatMap(([, members], index) => {
      const [low, high] = spans[index];
      const shift = start - low;
      ticks.push([shift + (low + high) / 2, shortened(chrom.text(members[0]))]);
      start = shift + high + gap;
      const style = index % 2 ? "alternate" : "";
      return members.map((row) => this.point(row, shift + at(row), w.values[row], style));
    });
    return { points, ticks };
  }
}

// Roughly: CJK and emoji are twice as wide as Latin letters.
function textWidth(text) {
  return [...text].reduce((sum, letter) => sum + (letter.codePointAt(0) > 0x2e7f ? 12 : 7), 0);
}
