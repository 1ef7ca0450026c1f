// A pass over every row of many databases. Parts are let go once they are read.
/* global count, el, fill, loadDatabase, loadSegments, messageList, parseRows */
/* exported applicationRows, rowsAround, Scan */

const LOADED_TOGETHER = 32;
const PARTS_TOGETHER = 4;

function applicationRows(sheet, json) {
  return sheet.internal || sheet.holds_remnants ? "" : json;
}

// The rows in whose JSON the global `pattern` matches. Each row begins with a tab.
function rowsAround(pattern, json) {
  const rows = [];
  pattern.lastIndex = 0;
  while (pattern.test(json)) {
    const next = json.indexOf("\t", pattern.lastIndex);
    const start = json.lastIndexOf("\t", pattern.lastIndex - 1);
    rows.push(json.slice(start, next < 0 ? json.length : next - 1));
    if (next < 0) break;
    pattern.lastIndex = next;
  }
  return rows.join(",");
}

class Scan {
  // `narrow` sees a sheet and the JSON of some of its rows, and gives those that are worth parsing.
  constructor(groups, isCurrent, narrow) {
    Object.assign(this, {groups, isCurrent, narrow});
    this.onDatabase = () => {};
    this.progress = el("p.soft", {role: "status"});
    this.problems = el("div", {hidden: true});
  }

  readPart(database, segments, visit) {
    for (const [name, text] of segments) {
      const sheet = database.sheetsByName.get(name);
      const json = this.narrow(sheet, text);
      if (json) visit(database, sheet, parseRows(json));
    }
  }

  async read(database, visit, fail, afterSome) {
    this.onDatabase(database);
    // The next parts are on their way while one is read.
    const loading = [];
    let next = database.last_part;
    while ((next > 0 || loading.length > 0) && this.isCurrent()) {
      while (next > 0 && loading.length < PARTS_TOGETHER) {
        loading.push(loadSegments(database, next--).catch(fail));
      }
      this.readPart(database, (await loading.shift()) || [], visit);
      afterSome();
    }
    database.segments = null;
  }

  // Resolves to false if the examiner has left the view.
  async run(visit, afterSome = () => {}) {
    const failures = [];
    const fail = (error) => void failures.push(error.message);
    const total = this.groups.length;
    for (let done = 0; done < total; done += LOADED_TOGETHER) {
      if (!this.isCurrent()) return false;
      fill(this.progress, `Reading database ${count(done + 1)} of ${count(total)}\u2026`);
      const groups = this.groups.slice(done, done + LOADED_TOGETHER);
      const databases = await Promise.all(groups.map((group) => loadDatabase(group).catch(fail)));
      for (const database of databases.filter(Boolean))
        await this.read(database, visit, fail, afterSome).catch(fail);
    }
    this.problems.hidden = failures.length === 0;
    fill(this.problems, messageList("Not searched", failures, "databases.jsonl"));
    return true;
  }
}
