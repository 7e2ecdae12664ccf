// Choosing a response and region, and keeping the plots and tables in step with the choice.

const ALL_REGIONS = "all";
const FACTS = ["n", "p", "lambda", "knockoffs"];
const LEADING_COLUMNS = ["variable", "response", "region", "chrom", "pos", "counted_allele"];

class Report {
  constructor(data) {
    this.hasRecord = data.hasRecord;
    this.columns = columnsOf(data.columns);
    this.fits = columnsOf(data.fits);
    this.allRows = range(data.fitOfRow.length);
    this.allFits = range(this.fits.response.values.length);
    this.rowsOfFit = groupBy(this.allRows, (row) => data.fitOfRow[row]);
    this.fitsOfResponse = groupBy(this.allFits, (fit) => this.fits.response.values[fit]);
    this.plots = new Plots(this.columns, data.selectedOnly);
    this.variables = new Table(byId("variables"), this.columns, "w");
    this.listResponses();
    this.listFits();
    this.listen();
    this.openResponse(this.fits.response.values[data.openingFit]);
  }

  listen() {
    byId("response").onchange = (event) => this.openResponse(+event.target.value);
    byId("region").onchange = () => this.show();
    byId("only-selected").onchange = byId("every-fit").onchange = () => this.showVariables();
    byId("every-fit").parentNode.hidden = this.allFits.length === 1;
    byId("region").parentNode.hidden = !this.fits.region.isKnown;
    byId("manhattan").hidden = !this.columns.pos?.isKnown;
    let width = innerWidth;
    addEventListener("resize", () => {
      if (width !== innerWidth) this.showPlots();
      width = innerWidth;
    });
  }

  rowsOf(fits) {
    return fits.flatMap((fit) => this.rowsOfFit.get(fit) ?? []);
  }

  hasFailed(fit) {
    return !Number.isNaN(this.fits.error.values[fit]);
  }

  outcome(fits) {
    const done = fits.filter((fit) => !this.hasFailed(fit));
    if (!done.length) return "failed";
    const selected = done.reduce((sum, fit) => sum + this.fits.selected.values[fit], 0);
    const failed = fits.length - done.length;
    return `${whole(selected)} selected${failed ? `, ${whole(failed)} failed` : ""}`;
  }

  // `choices` are a value, a name and the fits that it stands for.
  fill(menu, choices) {
    menu.replaceChildren();
    menu.disabled = choices.length === 1;
    const options = document.createDocumentFragment();
    for (const [value, name, fits] of choices) {
      options.append(new Option(menu.disabled ? name : `${name} (${this.outcome(fits)})`, value));
    }
    menu.append(options);
  }

  listResponses() {
    const names = this.fits.response.levels;
    const choices = [...this.fitsOfResponse].map(([code, fits]) => [code, names[code], fits]);
    this.fill(byId("response"), choices);
  }

  listFits() {
    byId("fits").hidden = this.allFits.length === 1;
    const names = Object.keys(this.fits).filter((n) => n !== "note" && this.fits[n].isKnown);
    const open = (fit) => {
      this.openResponse(this.fits.response.values[fit], fit);
      byId("fit").scrollIntoView();
    };
    new Table(byId("fits"), this.fits, "selected", open).show(this.allFits, names);
  }

  openResponse(response, fit = null) {
    byId("response").value = response;
    const fits = (this.responseFits = this.fitsOfResponse.get(response));
    const choices = fits.map((each) => [each, this.fits.region.text(each), [each]]);
    if (fits.length > 1) choices.unshift([ALL_REGIONS, "All regions", fits]);
    this.fill(byId("region"), choices);
    if (fit !== null) byId("region").value = fit;
    this.show();
  }

  show() {
    const region = byId("region").value;
    this.shownFits = region === ALL_REGIONS ? this.responseFits : [+region];
    this.showFacts();
    this.showPlots();
    this.showVariables();
  }

  showFacts() {
    const [fit, ...others] = this.shownFits;
    const known = FACTS.filter((name) => !Number.isNaN(this.fits[name].values[fit]));
    const facts = others.length
      ? [`${whole(this.shownFits.length)} regions`]
      : known.map((name) => `${name} = ${this.fits[name].text(fit)}`);
    byId("facts").textContent = [this.outcome(this.shownFits), ...facts].join(" · ");
    byId("fit-note").textContent = others.length
      ? "Each region is a fit of its own. The false discovery rate is not controlled across them."
      : this.fits[this.hasFailed(fit) ? "error" : "note"].text(fit);
  }

  showPlots() {
    const rows = this.rowsOf(this.shownFits);
    const failed = this.shownFits.every((fit) => this.hasFailed(fit));
    const draw = (id, plot) => {
      const holder = byId(id).querySelector("div");
      holder.replaceChildren();
      const caption = failed && id !== "manhattan" ? "The fit failed." : plot(holder);
      byId(id).querySelector("figcaption").textContent = caption;
    };
    draw("ranks", (holder) => this.drawRanks(holder));
    draw("quantiles", (holder) => this.plots.quantiles(holder, rows));
    draw("effects", (holder) => this.plots.effects(holder, rows));
    if (byId("manhattan").hidden) return;
    const marked = this.shownFits.length < this.responseFits.length ? rows : [];
    draw("manhattan", (holder) =>
      this.plots.manhattan(holder, this.rowsOf(this.responseFits), marked),
    );
  }

  // W has a scale and a threshold in each fit, so regions are never pooled here.
  drawRanks(holder) {
    const selected = this.fits.selected.values;
    const fit = this.shownFits
      .filter((each) => !this.hasFailed(each))
      .reduce((best, each) => (selected[each] > selected[best] ? each : best));
    const threshold = this.fits.threshold.values[fit];
    let caption = this.plots.ranks(holder, this.rowsOf([fit]), threshold);
    if (!this.hasRecord) caption += " The threshold is unknown without the run record.";
    else if (Number.isNaN(threshold)) caption += " This fit has no threshold on W.";
    if (this.shownFits.length === 1) return caption;
    return `Region ${this.fits.region.text(fit)} alone; no other has more selected. ${caption}`;
  }

  showVariables() {
    const everyFit = byId("every-fit").checked;
    let rows = everyFit ? this.allRows : this.rowsOf(this.shownFits);
    if (byId("only-selected").checked) rows = rows.filter((row) => this.plots.selected[row]);
    const isShown = (name) => (name === "response" ? everyFit : this.columns[name].isKnown);
    const leading = LEADING_COLUMNS.filter((name) => this.columns[name]);
    const names = new Set([...leading, ...Object.keys(this.columns)]);
    this.variables.show(rows, [...names].filter(isShown));
  }
}

withData((data) => {
  if (data.openingFit === null) return;
  byId("live").hidden = false;
  new Report(data);
  byId("still").hidden = true;
});
