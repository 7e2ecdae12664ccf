// Axes, points and tooltips in SVG.

const HOVER_RADIUS = 12;

function niceTicks(low, high, wanted, smallestStep = 0) {
  const rough = (high - low) / wanted;
  const power = 10 ** Math.floor(Math.log10(rough));
  const nice = [1, 2, 5, 10].map((m) => m * power).find((size) => size >= rough);
  const step = Math.max(nice, smallestStep);
  const first = Math.ceil(low / step);
  const ticks = range(Math.floor(high / step) - first + 1).map((i) => (first + i) * step);
  return ticks.map((tick) => +tick.toPrecision(12));
}

function padded([low, high], share) {
  const margin = (high - low || Math.abs(high) || 1) * share;
  return [low - margin, high + margin];
}

const tickText = (tick) =>
  Number.isInteger(tick) && Math.abs(tick) < 1e7 ? whole(tick) : formatNumber(tick);

class Chart {
  constructor(holder, { x, y, height = 316, left = 50, describe, onPick }) {
    const width = Math.max(holder.clientWidth, 260);
    this.box = { left, right: width - 12, top: 8, bottom: height - 38 };
    this.xRange = padded(x, width > 600 ? 0.01 : 0.04);
    this.yRange = padded(y, 0.05);
    this.marks = [];
    this.svg = this.add("svg", { viewBox: `0 0 ${width} ${height}`, role: "img" }, holder);
    this.svg.ariaLabel = holder.parentNode.querySelector("h2").textContent;
    this.svg.onpointermove = (event) => this.hover(event, describe);
    this.svg.onclick = (event) => onPick?.(this.nearest(event)?.row);
    this.svg.onpointerleave = () => (byId("tip").hidden = true);
  }

  x(value) {
    const [low, high] = this.xRange;
    return this.box.left + ((value - low) / (high - low)) * (this.box.right - this.box.left);
  }

  y(value) {
    const [low, high] = this.yRange;
    return this.box.bottom - ((value - low) / (high - low)) * (this.box.bottom - this.box.top);
  }

  add(tag, attributes, parent = this.svg) {
    const node = document.createElementNS("http://www.w3.org/2000/svg", tag);
    for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
    return parent.appendChild(node);
  }

  label(text, x, y, anchor = "middle", attributes = {}) {
    this.add("text", { x, y, "text-anchor": anchor, ...attributes }).textContent = text;
  }

  line(x1, y1, x2, y2, style) {
    const ends = { x1: this.x(x1), y1: this.y(y1), x2: this.x(x2), y2: this.y(y2) };
    this.add("line", { ...ends, class: style });
  }

  across(y, style) {
    this.line(this.xRange[0], y, this.xRange[1], y, style);
  }

  // `ticks` are pairs of a place and its text. Those that would overlap are left out.
  xAxis(title, ticks = this.xTicks()) {
    let free = -Infinity;
    for (const [place, text] of ticks) {
      const half = text.length * 3.3 + 2;
      if (this.x(place) - half < free) continue;
      this.label(text, this.x(place), this.box.bottom + 15);
      free = this.x(place) + half;
    }
    this.across(this.yRange[0], "guide");
    this.label(title, (this.box.left + this.box.right) / 2, this.box.bottom + 33);
  }

  xTicks(smallestStep = 0) {
    const wanted = Math.max(4, (this.box.right - this.box.left) / 70);
    return niceTicks(...this.xRange, wanted, smallestStep).map((tick) => [tick, tickText(tick)]);
  }

  yAxis(title) {
    for (const tick of niceTicks(...this.yRange, 7)) {
      this.across(tick, "grid");
      this.label(tickText(tick), this.box.left - 5, this.y(tick) + 4, "end");
    }
    const middle = (this.box.top + this.box.bottom) / 2;
    this.label(title, -middle, 10, "middle", { transform: "rotate(-90)" });
  }

  // One path a style, without points that would hide each other, keeps 100,000 of them quick.
  points(points) {
    const styles = groupBy(points, (point) => point.style + (point.capped ? " capped" : ""));
    for (const style of [...styles.keys()].sort()) {
      const taken = new Set();
      const steps = [];
      for (const point of styles.get(style)) {
        const [x, y] = [this.x(point.x), this.y(point.y)];
        const cell = Math.round(x / 2) * 4096 + Math.round(y / 2);
        if (taken.has(cell)) continue;
        taken.add(cell);
        this.marks.push({ x, y, row: point.row });
        steps.push(`M${x.toFixed(1)} ${y.toFixed(1)}${point.capped ? "m0 -4l4 7h-8z" : "h0"}`);
      }
      this.add("path", { d: steps.join(""), class: `dots ${style}` });
    }
  }

  nearest(event) {
    const toChart = this.svg.getScreenCTM().inverse();
    const at = new DOMPoint(event.clientX, event.clientY).matrixTransform(toChart);
    let nearest = null;
    let least = HOVER_RADIUS;
    for (const mark of this.marks) {
      const distance = Math.hypot(mark.x - at.x, mark.y - at.y);
      if (distance <= least) [nearest, least] = [mark, distance];
    }
    return nearest;
  }

  hover(event, describe) {
    const nearest = this.nearest(event);
    const tip = byId("tip");
    tip.hidden = !nearest;
    if (!nearest) return;
    tip.textContent = describe(nearest.row);
    tip.style.left = `${Math.min(event.clientX + 12, innerWidth - tip.offsetWidth - 20)}px`;
    tip.style.top = `${Math.min(event.clientY + 12, innerHeight - tip.offsetHeight - 4)}px`;
  }
}
