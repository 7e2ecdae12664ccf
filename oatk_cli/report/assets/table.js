// A table that sorts and filters all its rows, and shows one page of them.

const PAGE_ROWS = 25;
const NAME_COLUMNS = ["variable", "response", "region", "status", "related_to", "error"];

class Table {
  constructor(section, columns, sortBy, onPick) {
    Object.assign(this, { section, columns, sortBy, onPick, descending: true });
    this.search = section.querySelector("input[type=search]");
    this.search.oninput = () => this.filter();
    section.querySelector(".previous").onclick = () => this.turnTo(this.first - PAGE_ROWS);
    section.querySelector(".next").onclick = () => this.turnTo(this.first + PAGE_ROWS);
  }

  show(rows, names) {
    this.rows = rows;
    this.names = names;
    const headings = names.map((name) => {
      const button = element("button", { onclick: () => this.sortOn(name) }, name);
      return element("th", { className: this.columns[name].kind }, button);
    });
    this.section.querySelector("thead").replaceChildren(element("tr", {}, ...headings));
    this.sort();
  }

  // A first click puts the strongest evidence, or the start of the alphabet, on top.
  sortOn(name) {
    const upwards = this.columns[name].kind === "text" || /p_value$|^pos$/.test(name);
    this.descending = name === this.sortBy ? !this.descending : !upwards;
    this.sortBy = name;
    this.sort();
  }

  // Missing values come last either way. Chromosomes sort by position within each.
  sort() {
    const keys = this.columns[this.sortBy].keys;
    const ties = (this.sortBy === "chrom" && this.columns.pos?.values) || keys;
    const sign = this.descending ? -1 : 1;
    this.sorted = this.rows
      .filter((row) => !Number.isNaN(keys[row]))
      .sort((a, b) => sign * (keys[a] - keys[b] || ties[a] - ties[b]) || 0)
      .concat(this.rows.filter((row) => Number.isNaN(keys[row])));
    this.section.querySelectorAll("th").forEach((heading, index) => {
      const direction = this.descending ? "descending" : "ascending";
      heading.setAttribute("aria-sort", this.names[index] === this.sortBy ? direction : "none");
    });
    this.filter();
  }

  filter() {
    const wanted = this.search.value.trim().toLowerCase();
    const searched = wanted ? this.names.filter((name) => NAME_COLUMNS.includes(name)) : [];
    const tests = searched.map((name) => {
      const { levels, values } = this.columns[name];
      const matches = levels.map((text) => text.toLowerCase().includes(wanted));
      return (row) => matches[values[row]];
    });
    this.found = wanted ? this.sorted.filter((row) => tests.some((t) => t(row))) : this.sorted;
    this.turnTo(0);
  }

  turnTo(first) {
    this.first = first;
    const total = this.found.length;
    const last = Math.min(first + PAGE_ROWS, total);
    const part = (selector) => this.section.querySelector(selector);
    part("tbody").replaceChildren(...this.found.slice(first, last).map((row) => this.line(row)));
    part("output").value = total ? `${whole(first + 1)}–${whole(last)} of ${whole(total)}` : "No rows";
    part(".previous").disabled = first === 0;
    part(".next").disabled = last === total;
  }

  line(row) {
    const cells = this.names.map((name) => {
      const column = this.columns[name];
      const className = column.kind + (Number.isNaN(column.values[row]) ? " missing" : "");
      const text = column.text(row);
      return element("td", { className, title: text.length > 30 ? text : "" }, text);
    });
    const className = this.columns.selected.values[row] ? "selected" : "";
    return element("tr", { className, onclick: () => this.onPick?.(row) }, ...cells);
  }
}
