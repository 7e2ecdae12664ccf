// The plots of W, p-values and effects. Each draws into a holder and returns its caption.

const MOST_EFFECTS = 20;
const LONGEST_NAME = 20;
const LOG_P = "−log₁₀ p";
const TIP_COLUMNS = ["region", "chrom", "pos", "w", "p_value", "effect", "ci_low", "ci_high"];
const TIP_UNDER_GROUPS = [
  ...["chrom", "pos", "marginal_p_value", "group", "probability", "lead_r2", "related_to"],
  ...["effect", "ci_low", "ci_high"],
];

function shortened(name) {
  const letters = [...name];
  if (letters.length <= LONGEST_NAME) return name;
  const half = LONGEST_NAME / 2;
  return [...letters.slice(0, half - 1), "…", ...letters.slice(-half)].join("");
}

class Plots {
  constructor(columns, { selectedOnly, pColumn, estimate, groups }) {
    Object.assign(this, { columns, selectedOnly, pColumn, estimate });
    this.selected = columns.selected.values;
    this.testedAs = groups ? "tested alone" : "tested given the others";
    this.describe = (row) => {
      const wanted = groups ? TIP_UNDER_GROUPS : [...TIP_COLUMNS, estimate.column];
      const known = [...new Set(wanted)].filter((name) => this.having(name, [row]).length);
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

  // On a thinned page, `trueRanks` has each row's rank among all the rows of the result.
  ranks(holder, rows, threshold, trueRanks) {
    const w = this.columns.w.values;
    const points = this.having("w", rows)
      .sort((a, b) => w[b] - w[a] || this.selected[b] - this.selected[a])
      .map((row, index) => this.point(row, trueRanks?.[row] ?? index + 1, w[row]));
    if (!points.length) return "There is no W to draw.";
    const y = extent(points, (point) => point.y, 0, threshold || 0);
    const chart = this.chart(holder, { x: [1, points.at(-1).x], y });
    chart.yAxis("W");
    chart.xAxis("Rank", chart.xTicks(1));
    chart.across(0, "guide");
    chart.points(points);
    const partial = this.selectedOnly ? "Selected variables only. " : "";
    if (Number.isNaN(threshold)) return partial;
    chart.across(threshold, "threshold");
    // Points fall from left to right, which leaves one of these two corners free.
    const onLeft = points.find((point) => point.x >= points.at(-1).x / 2).y >= threshold;
    const text = `threshold ${formatNumber(threshold)}`;
    const x = onLeft ? chart.box.left + 4 : chart.box.right;
    const height = chart.y(threshold) + (onLeft ? 14 : -5);
    chart.label(text, x, height, onLeft ? "start" : "end", { class: "threshold" });
    if (-threshold < y[0]) return `${partial}Variables at or above the threshold are selected.`;
    chart.across(-threshold, "mirror");
    return "Those at or above the threshold are selected. It is set where few lie under its dotted negative.";
  }

  // Sets each point's height from its p-value. A p-value of 0 goes above all others.
  raiseByP(points) {
    for (const point of points) point.y = -Math.log10(this.columns[this.pColumn].values[point.row]);
    const zeros = points.filter((point) => point.y === Infinity);
    const [, top] = extent(points, (point) => (point.y === Infinity ? 0 : point.y), 0, 1);
    for (const point of zeros) Object.assign(point, { y: top * 1.1, capped: true });
    return zeros.length ? ` Triangles are off the scale: p is 0 for ${whole(zeros.length)}.` : "";
  }

  quantiles(holder, rows, trueRanks, tested) {
    if (this.selectedOnly) {
      return "Not drawn: the result holds selected variables only, and a QQ plot needs them all.";
    }
    const p = this.columns[this.pColumn]?.values;
    const known = this.having(this.pColumn, rows);
    tested ??= known.length;
    const points = known
      .sort(trueRanks ? (a, b) => trueRanks[a] - trueRanks[b] : (a, b) => p[a] - p[b])
      .map((row, i) => this.point(row, -Math.log10((trueRanks?.[row] ?? i + 1) / (tested + 1))));
    if (!points.length) return "Not drawn: there are no p-values.";
    const zeros = this.raiseByP(points);
    const end = points[0].x;
    const chart = this.chart(holder, { x: [0, end], y: [0, Math.max(end, points[0].y)] });
    chart.yAxis(`Observed ${LOG_P}`);
    chart.xAxis(`Expected ${LOG_P}`);
    chart.line(0, 0, end, end, "guide");
    chart.points(points);
    const what = `${whole(tested)} variables, each ${this.testedAs}.`;
    return `${what} With no effects, they would follow the line.${zeros}`;
  }

  effects(holder, rows) {
    const isShown = this.columns.lead?.values ?? this.selected;
    const selected = rows.filter((row) => isShown[row] === 1);
    if (!selected.length) return "No variable was selected.";
    const effect = this.columns[this.estimate.column]?.values;
    const shown = this.having(this.estimate.column, selected)
      .sort((a, b) => Math.abs(effect[b]) - Math.abs(effect[a]))
      .slice(0, MOST_EFFECTS)
      .sort((a, b) => effect[b] - effect[a]);
    if (!shown.length) return "Not drawn: the result has no effects.";
    const names = shown.map((row) => shortened(this.columns.variable.text(row)));
    const hasInterval = new Set(this.having("ci_low", shown));
    const ends = shown.map((row) =>
      hasInterval.has(row)
        ? [this.columns.ci_low.values[row], this.columns.ci_high.values[row]]
        : [effect[row], effect[row]],
    );
    const chart = this.chart(holder, {
      x: extent(ends.flat(), (end) => end, 0, 0),
      y: [0.5 - shown.length, 0.5],
      left: 14 + Math.max(...names.map(textWidth)),
    });
    chart.xAxis(this.estimate.name);
    shown.forEach((row, index) => {
      chart.across(-index, "grid");
      chart.line(ends[index][0], -index, ends[index][1], -index, "interval");
      chart.label(names[index], chart.box.left - 5, chart.y(-index) + 4, "end", { class: "name" });
    });
    chart.line(0, chart.yRange[0], 0, chart.yRange[1], "guide");
    chart.points(shown.map((row, index) => this.point(row, effect[row], -index)));
    const unit = this.columns.counted_allele ? "copy of the counted allele" : "unit of the variable";
    const part = `The ${shown.length} largest of ${whole(selected.length)}. `;
    const lines = " Lines are 95% intervals. Selection favours effects that came out too large.";
    const caption = `Per ${unit}, ${this.estimate.meaning}.${hasInterval.size ? lines : ""}`;
    return (shown.length < selected.length ? part : "") + caption;
  }
}

// Roughly: CJK and emoji are twice as wide as Latin letters.
function textWidth(text) {
  return [...text].reduce((sum, letter) => sum + (letter.codePointAt(0) > 0x2e7f ? 12 : 7), 0);
}
