// The plots along the genome: all of it, and one group's locus. Each returns its caption.

const MOST_LABELS = 25;
const LABEL_HEIGHT = 13;
const LABEL_TRIES = 7;
const R2_STEPS = [0.2, 0.4, 0.6, 0.8];
// A locus reaches this share of its own width, and this many variants, beyond what is correlated.
const LOCUS_MARGIN = 0.2;
const LEAST_NEIGHBOURS = 30;

class GenomePlots extends Plots {
  isPlaced(row) {
    return this.columns.pos?.values[row] > 0 && !Number.isNaN(this.columns.chrom.values[row]);
  }

  manhattan(holder, rows, markedRows, onPick) {
    const measure = this.having(this.pColumn, rows).length ? this.pColumn : "w";
    const tested = this.having(measure, rows);
    const placed = tested.filter((row) => this.isPlaced(row));
    if (!placed.length) return "Not drawn: no tested variable in the result has a position.";
    const { points, ticks } = this.alongGenome(placed);
    let caption = "There are no p-values, so W is drawn.";
    if (measure !== "w") {
      caption = `Each point is a variant, ${this.testedAs}. Higher is stronger.`;
      caption += this.raiseByP(points);
    }
    const y = extent(points, (point) => point.y, 0, 0);
    const x = extent(points, (point) => point.x);
    const chart = this.chart(holder, { x, y: [y[0], y[1] * 1.1], height: 290, onPick });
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
    const isLead = this.columns.lead?.values ?? this.selected;
    const leads = points.filter((point) => isLead[point.row] === 1);
    const labelled = this.labelHighest(chart, leads);
    if (leads.length) {
      const named = this.columns.lead ? "groups' leads" : "selected variants";
      const some = labelled < leads.length ? `${labelled} of the ${whole(leads.length)}` : "the";
      caption += ` Labels name ${some} ${named}.`;
    }
    if (leads.length && this.columns.lead) {
      caption += " A peak can go unselected if a lead explains it. Click a group for its locus.";
    }
    const unplaced = tested.length - placed.length;
    if (unplaced) caption += ` Left out for want of a position: ${whole(unplaced)}.`;
    return (this.selectedOnly ? "Selected variables only. " : "") + caption;
  }

  // Names the highest points, and returns how many. A label rises on a line until it has room.
  labelHighest(chart, points) {
    const highest = [...points].sort((a, b) => b.y - a.y).slice(0, MOST_LABELS);
    const taken = points.map((point) => ({ x: chart.x(point.x), y: chart.y(point.y) + 4, half: 3 }));
    for (const point of highest) {
      const text = shortened(this.columns.variable.text(point.row));
      const [half, from, top] = [textWidth(text) / 2, chart.x(point.x), chart.y(point.y) - 10];
      const x = Math.min(Math.max(from, chart.box.left + half), chart.box.right - half);
      const covers = (y) => (box) =>
        Math.abs(box.x - x) < box.half + half && Math.abs(box.y - y) < LABEL_HEIGHT;
      const y = range(LABEL_TRIES)
        .map((step) => top - (step * LABEL_HEIGHT) / 2)
        .find((y) => y >= LABEL_HEIGHT - 3 && !taken.some(covers(y)));
      if (y === undefined) continue;
      const line = { x1: from, x2: from, y1: top + 6, y2: y + 3, class: "leader" };
      chart.svg.insertBefore(chart.add("line", line), chart.svg.querySelector(".dots"));
      chart.label(text, x, y, "middle", { class: "name lead" });
      taken.push({ x, y, half });
    }
    return taken.length - points.length;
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

  // `members` has the lead first, and `rows` are those of its fit.
  locus(holder, members, rows) {
    const [lead] = members;
    const tested = this.having(this.pColumn, rows);
    const r2 = this.correlationsWith(members, tested);
    const onGenome = this.isPlaced(lead);
    const shown = onGenome ? this.around(lead, r2, tested) : tested.filter((row) => r2.has(row));
    if (!shown.length) return "Not drawn: the group's variables have no p-values of their own.";
    const isMember = new Set(members);
    const points = shown.map((row) => {
      const shade = r2.has(row) ? R2_STEPS.filter((step) => r2.get(row) >= step).length : 0;
      const x = onGenome ? this.columns.pos.values[row] / 1e6 : r2.get(row);
      return { row, x, style: `r2 r2-${shade}` };
    });
    const zeros = this.raiseByP(points);
    const chart = this.chart(holder, {
      x: extent(points, (point) => point.x, ...(onGenome ? [] : [0, 1])),
      y: [0, 1.1 * extent(points, (point) => point.y, 0, 1)[1]],
      height: 260,
    });
    chart.yAxis(LOG_P);
    const chrom = onGenome && this.columns.chrom.text(lead);
    chart.xAxis(onGenome ? `Position on chromosome ${chrom} (Mb)` : "r² with the lead");
    const ringed = points.filter((point) => isMember.has(point.row));
    chart.points(ringed.map((point) => ({ ...point, style: "ring" })));
    chart.points(points);
    this.labelHighest(chart, ringed.filter((point) => point.row === lead));
    const elsewhere = members.length - ringed.length;
    return (
      `Each point is a variable, ${this.testedAs}. Ringed points are the group: at least one of ` +
      "them is claimed to matter. Colour is r² with the labelled lead." +
      (onGenome ? " Grey also marks variants that are closer to another lead." : "") +
      (elsewhere ? ` Members with no place on this plot: ${whole(elsewhere)}.` : "") +
      (this.selectedOnly ? " Selected variables only." : "") +
      zeros
    );
  }

  // The r² with the lead of its group's members, and of the other rows that name it.
  correlationsWith(members, rows) {
    const { variable, related_to: related, lead_r2: r2 } = this.columns;
    const code = related?.levels.indexOf(variable.text(members[0]));
    const others = rows.filter((row) => related?.values[row] === code && !this.selected[row]);
    return new Map(this.having("lead_r2", [...members, ...others]).map((r) => [r, r2.values[r]]));
  }

  // The rows on the lead's chromosome that lie among those correlated with it, or just beyond.
  around(lead, r2, rows) {
    const [chrom, pos] = [this.columns.chrom.values, this.columns.pos.values];
    const distance = (row) => Math.abs(pos[row] - pos[lead]);
    const near = rows
      .filter((row) => chrom[row] === chrom[lead] && pos[row] > 0)
      .sort((a, b) => distance(a) - distance(b));
    const core = near.filter((row, index) => index < LEAST_NEIGHBOURS || r2.has(row));
    const [from, to] = padded(extent(core, (row) => pos[row]), LOCUS_MARGIN);
    return near.filter((row) => pos[row] >= from && pos[row] <= to);
  }
}
