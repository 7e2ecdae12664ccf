// A table that sorts and filters all its rows, and shows one page of them.

// The first click on a column puts the strongest evidence, or the start of the alphabet, on top.
const sortsUpwards = (name, column) => column.kind === "text" || /p_value$|^(pos|start|end)$/.test(name);

class Table {
  // `main` names the columns shown until all are asked for, so that a row fits the page.
  constructor(section, columns, meanings, { sortBy, main, onPick, pageRows = 25 }) {
    Object.assign(this, { section, columns, meanings, sortBy, main, onPick, pageRows });
    this.descending = !sortsUpwards(sortBy, columns[sortBy]);
    this.allColumns = section.querySelector(".all-columns");
    this.allColumns.parentNode.hidden = !main;
    this.allColumns.onchange = () => this.show(this.rows, this.offered);
    this.search = section.querySelector("input[type=search]");
    this.search.oninput = () => this.filter();
    section.querySelector(".previous").onclick = () => this.turnTo(this.first - pageRows);
    section.querySelector(".next").onclick = () => this.turnTo(this.first + pageRows);
  }

  show(rows, offered) {
    const isShown = (name) => !this.main || this.allColumns.checked || this.main.includes(name);
    const names = offered.filter(isShown);
    Object.assign(this, { rows, offered, names });
    const headings = names.map((name) => {
      const title = this.meanings[name];
      const words = name.split(/(?<=[a-z]{5}_)/).flatMap((word) => [element("wbr"), word]);
      const button = element("button", { title, onclick: () => this.sortOn(name) }, ...words);
      return element("th", { className: this.columns[name].kind }, button);
    });
    this.section.querySelector("thead").replaceChildren(element("tr", {}, ...headings));
    const lines = names.map((name) => element("p", {}, element("b", {}, name), this.meanings[name]));
    this.section.querySelector(".glossary").replaceChildren(...lines);
    this.sort();
  }

  sortOn(name) {
    const upwards = sortsUpwards(name, this.columns[name]);
    this.descending = name === this.sortBy ? !this.descending : !upwards;
    this.sortBy = name;
    this.sort();
  }

  // Missing values come last either way. Chromosomes sort by position within each.
  sort() {
    const keys = this.columns[this.sortBy].keys;
    const ties = (this.sortBy === "chrom" && (this.columns.pos ?? this.columns.start)?.values) || keys;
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
    const searched = wanted ? this.offered.filter((name) => this.isName(name)) : [];
    const tests = searched.map((name) => {
      const { levels, values } = this.columns[name];
      const matches = levels.map((text) => text.toLowerCase().includes(wanted));
      return (row) => matches[values[row]];
    });
    this.found = wanted ? this.sorted.filter((row) => tests.some((t) => t(row))) : this.sorted;
    this.turnTo(0);
  }

  isName(column) {
    return this.columns[column].kind === "text" && !/^chrom$|_allele$/.test(column);
  }

  turnTo(first) {
    this.first = first;
    const total = this.found.length;
    const last = Math.min(first + this.pageRows, total);
    const part = (selector) => this.section.querySelector(selector);
    part("tbody").replaceChildren(...this.found.slice(first, last).map((row) => this.line(row)));
    part("output").value = total ? `${whole(first + 1)}–${whole(last)} of ${whole(total)}` : "No rows";
    part(".previous").disabled = first === 0;
    part(".next").disabled = last === total;
  }

  line(row) {
    const cells = this.names.map((name) => {
      const column = this.columns[name];
      const missing = Number.isNaN(column.values[row]) ? " missing" : "";
      const className = column.kind + missing + (name === "members" ? " fills" : "");
      const text = column.text(row);
      return element("td", { className, title: text.length > 20 ? text : "" }, text);
    });
    const className = this.columns.selected?.values[row] ? "selected" : "";
    return element("tr", { className, onclick: () => this.onPick?.(row) }, ...cells);
  }
}
