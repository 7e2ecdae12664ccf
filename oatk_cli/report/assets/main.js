// Choosing a response and region, and keeping the plots and tables in step with the choice.

const ALL_REGIONS = "all";
const FACTS = ["n", "p", "lambda", "knockoffs"];
const LEADING_COLUMNS = ["variable", "response", "region", "chrom", "pos", "counted_allele"];
const MAIN_COLUMNS = ["selected", "w", "p_value", "effect", "ci_low", "ci_high", "frequency"];
const MAIN_UNDER_GROUPS = [
  ...["group", "probability", "marginal_effect", "marginal_p_value", "lead_r2", "related_to"],
];
const INTERVAL = ["ci_low", "ci_high"];
const LAST_COLUMNS = ["related_to", "status"];
const FIT_NOTES = ["note", "meaningOfW"];

class Report {
  constructor(data) {
    const { hasRecord, isPooled, ranks, glossary } = data;
    Object.assign(this, { hasRecord, isPooled, ranks, glossary });
    this.columns = columnsOf(data.columns);
    this.fits = columnsOf(data.fits);
    this.allRows = range(data.fitOfRow.length);
    this.allFits = range(this.fits.response.values.length);
    this.rowsOfFit = groupBy(this.allRows, (row) => data.fitOfRow[row]);
    this.fitsOfResponse = groupBy(this.allFits, (fit) => this.fits.response.values[fit]);
    this.plots = new GenomePlots(this.columns, data);
    this.groups = data.groups && new Groups(this, data);
    const main = data.groups ? MAIN_UNDER_GROUPS : [...MAIN_COLUMNS, data.estimate.column];
    this.variables = new Table(byId("variables"), this.columns, glossary.variables, {
      sortBy: data.pColumn === "marginal_p_value" ? data.pColumn : "w",
      main: [...LEADING_COLUMNS, ...main, "status"],
    });
    this.listResponses();
    this.listFits();
    this.listen();
    this.openResponse(this.responseOf(data.openingFit));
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

  responseOf(fit) {
    return this.fits.response.values[fit];
  }

  hasFailed(fit) {
    return !Number.isNaN(this.fits.error.values[fit]);
  }

  outcome(fits) {
    const done = fits.filter((fit) => !this.hasFailed(fit));
    if (!done.length) return "failed";
    const counts = this.fits[this.groups ? "groups" : "selected"].values;
    const selected = done.reduce((sum, fit) => sum + counts[fit], 0);
    const unit = this.groups ? (selected === 1 ? "group" : "groups") : "selected";
    const failed = fits.length - done.length;
    return `${whole(selected)} ${unit}${failed ? `, ${whole(failed)} failed` : ""}`;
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
    const names = Object.keys(this.fits).filter(
      (name) => !FIT_NOTES.includes(name) && this.fits[name].isKnown,
    );
    const open = (fit) => {
      this.openResponse(this.responseOf(fit), fit);
      byId("fit").scrollIntoView();
    };
    const options = { sortBy: this.groups ? "groups" : "selected", onPick: open };
    new Table(byId("fits"), this.fits, this.glossary.fits, options).show(this.allFits, names);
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
    this.groups?.show();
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
      ? `Each region is a fit of its own. ${this.acrossRegions()}`
      : this.fits[this.hasFailed(fit) ? "error" : "note"].text(fit);
  }

  acrossRegions() {
    if (this.isPooled) return "They share one threshold, so the FDR is not that of any one region.";
    if (this.groups && !this.hasRecord) return "Only the run record says what the FDR is over.";
    return "The false discovery rate is not controlled across them.";
  }

  draw(id, plot) {
    const holder = byId(id).querySelector(".plot");
    holder.replaceChildren();
    const failed = id !== "manhattan" && this.shownFits.every((fit) => this.hasFailed(fit));
    byId(id).querySelector("figcaption").textContent = failed ? "The fit failed." : plot(holder);
  }

  showPlots() {
    const rows = this.rowsOf(this.shownFits);
    if (this.groups) this.draw("locus", (holder) => this.groups.drawLocus(holder));
    else this.draw("ranks", (holder) => this.drawRanks(holder));
    const ranks = this.ranks?.[this.shownFits.length > 1 ? "pInResponse" : "p"];
    const tested = ranks && this.shownFits.reduce((sum, fit) => sum + this.ranks.tested[fit], 0);
    this.draw("quantiles", (holder) => this.plots.quantiles(holder, rows, ranks, tested));
    this.draw("effects", (holder) => this.plots.effects(holder, rows));
    if (byId("manhattan").hidden) return;
    const marked = this.shownFits.length < this.responseFits.length ? rows : [];
    const pick = (row) => this.groups?.open(this.groups.groupOfRow.get(row));
    this.draw("manhattan", (holder) =>
      this.plots.manhattan(holder, this.rowsOf(this.responseFits), marked, pick),
    );
  }

  // W has a scale and a threshold in each fit, so regions are never pooled here.
  drawRanks(holder) {
    const selected = this.fits.selected.values;
    const fit = this.shownFits
      .filter((each) => !this.hasFailed(each))
      .reduce((best, each) => (selected[each] > selected[best] ? each : best));
    const threshold = this.fits.threshold.values[fit];
    let caption = `${this.fits.meaningOfW.text(fit)} `;
    caption += this.plots.ranks(holder, this.rowsOf([fit]), threshold, this.ranks?.w);
    if (!this.hasRecord) caption += " The threshold is unknown without the run record.";
    else if (Number.isNaN(threshold)) caption += " This fit has no threshold on W.";
    if (this.shownFits.length === 1) return caption;
    return `Region ${this.fits.region.text(fit)} alone; no other has more selected. ${caption}`;
  }

  showVariables() {
    const everyFit = byId("every-fit").checked;
    let rows = everyFit ? this.allRows : this.rowsOf(this.shownFits);
    if (byId("only-selected").checked) rows = rows.filter((row) => this.plots.selected[row]);
    const isShown = (name) => (name === "response" ? everyFit : this.columns[name]?.isKnown);
    const placed = [...LEADING_COLUMNS, ...INTERVAL, ...LAST_COLUMNS];
    const rest = Object.keys(this.columns).filter((name) => !placed.includes(name));
    rest.splice(rest.indexOf(this.plots.estimate.column) + 1, 0, ...INTERVAL);
    const names = [...LEADING_COLUMNS, ...rest, ...LAST_COLUMNS];
    this.variables.show(rows, names.filter(isShown));
  }
}

withData((data) => {
  if (data.openingFit === null) return;
  byId("live").hidden = false;
  new Report(data);
  byId("still").hidden = true;
});
