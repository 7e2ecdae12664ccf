// The table of selected groups, and the locus of the one that is chosen.

const MAIN_OF_GROUPS = [
  ...["group", "response", "region", "lead", "size", "chrom", "start", "end", "min_r2", "p_value"],
  ...["locus_p_value", "counted_allele", "effect", "ci_low", "ci_high", "members"],
];
// With more responses than this, as for the genes of a study of eQTLs, the table opens on all.
const MANY_RESPONSES = 12;

class Groups {
  constructor(report, data) {
    this.report = report;
    this.columns = columnsOf(data.groups.columns);
    this.members = data.groups.rows;
    this.all = range(this.members.length);
    this.fitOf = this.members.map(([lead]) => data.fitOfRow[lead]);
    this.groupOfRow = new Map(this.members.flatMap((rows, group) => rows.map((r) => [r, group])));
    this.table = new Table(byId("groups"), this.columns, data.glossary.groups, {
      sortBy: "locus_p_value",
      pageRows: 10,
      main: MAIN_OF_GROUPS,
      onPick: (group) => this.open(group),
    });
    const everyFit = byId("all-groups");
    everyFit.checked = report.fitsOfResponse.size > MANY_RESPONSES;
    everyFit.parentNode.hidden = report.allFits.length === 1;
    everyFit.onchange = () => this.list();
    byId("group").onchange = () => this.report.draw("locus", (holder) => this.drawLocus(holder));
  }

  // Follows the report to its chosen fits, and opens on their strongest group.
  show() {
    const fits = new Set(this.report.shownFits);
    const p = this.columns.locus_p_value.values;
    this.shown = this.all.filter((g) => fits.has(this.fitOf[g])).sort((a, b) => p[a] - p[b]);
    const options = this.shown.map((group) => new Option(this.columns.group.text(group), group));
    byId("group").replaceChildren(...options);
    byId("group").parentNode.hidden = !options.length;
    if (!byId("all-groups").checked || !this.table.rows) this.list();
  }

  list() {
    const everyFit = byId("all-groups").checked;
    const { group, lead, response, region } = this.columns;
    const isNews = {
      response: everyFit,
      lead: this.all.some((each) => lead.text(each) !== group.text(each)),
      region: region.isKnown && this.all.some((each) => region.text(each) !== response.text(each)),
    };
    const names = new Set([...MAIN_OF_GROUPS, ...Object.keys(this.columns)]);
    const isShown = (name) => isNews[name] ?? this.columns[name].isKnown;
    this.table.show(everyFit ? this.all : this.shown, [...names].filter(isShown));
  }

  open(group) {
    if (group === undefined) return;
    const fit = this.fitOf[group];
    if (!this.shown.includes(group)) this.report.openResponse(this.report.responseOf(fit));
    byId("group").value = group;
    byId("group").onchange();
    byId("locus").scrollIntoView({ block: "nearest" });
  }

  drawLocus(holder) {
    if (!this.shown.length) return "No group was selected.";
    const group = +byId("group").value;
    const rows = this.report.rowsOf([this.fitOf[group]]);
    return this.report.plots.locus(holder, this.members[group], rows);
  }
}
