import { OURS } from "./contender.ts";
import { LIMITS, LIMITS_AGAINST_BARE } from "./rows.ts";
import { BARE } from "./speed.ts";

function median(values) {
  const sorted = values.toSorted((a, b) => a - b);
  return (sorted[(sorted.length - 1) >> 1] + sorted[sorted.length >> 1]) / 2;
}

function format(value) {
  return String(Math.abs(value) >= 100 ? Math.round(value) : Number(value.toPrecision(3)));
}

/** The repeats of one measurement, with a column for each who took part. */
export class Table {
  /** By column, the figures of each repeat. */
  samples = {};

  constructor(title, limits = {}) {
    this.title = title;
    this.limits = { ...LIMITS, ...limits };
  }

  add(column, figures) {
    (this.samples[column] ??= []).push(figures);
  }

  values(column, row) {
    return (this.samples[column] ?? []).map((figures) => figures[row]).filter(Number.isFinite);
  }

  median(column, row) {
    return median(this.values(column, row));
  }

  /** Markdown. A cell is the median, with the least and the greatest where they differ. */
  toString() {
    const columns = Object.keys(this.samples);
    const rows = new Set(columns.flatMap((column) => this.samples[column].flatMap(Object.keys)));
    const lines = [
      ["", ...columns, "Target"],
      ["---", ...columns.map(() => "---"), "---"],
      ...[...rows].map((row) => [
        row,
        ...columns.map((column) => this.#cell(column, row)),
        this.#verdict(row),
      ]),
    ];
    return `### ${this.title}\n\n${lines.map((cells) => `| ${cells.join(" | ")} |\n`).join("")}`;
  }

  #cell(column, row) {
    const values = this.values(column, row);
    if (values.length === 0) return "";
    const [least, greatest] = [format(Math.min(...values)), format(Math.max(...values))];
    return format(median(values)) + (least === greatest ? "" : ` (${least} to ${greatest})`);
  }

  #verdict(row) {
    const judge = (value, limit) => (value <= limit ? "met" : "MISSED");
    const ours = this.median(OURS.name, row);
    if (row in this.limits) return `at most ${this.limits[row]}: ${judge(ours, this.limits[row])}`;
    const [ratio, limit] = [ours / this.median(BARE.name, row), LIMITS_AGAINST_BARE[row]];
    return limit && ratio ? `${format(ratio)}× bare, at most ${limit}×: ${judge(ratio, limit)}` : "";
  }
}
