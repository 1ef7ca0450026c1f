// Readings of stored numbers as times. They are shown beside the value, never in its place.
/* global INDEX, TIME, VALUES, visible */
/* exported columnLabel, mayHoldTimes, rowTime, timeText */

const MS_IN_DAY = 86400000;

// Those of numbers. `start` is in Unix milliseconds, and `perSecond` counts the ticks in a second.
const EPOCHS = new Map(
  INDEX.epochs.filter((epoch) => epoch.numeric).map((epoch) => [epoch.key, epoch]),
);

// The number that a value holds, or NaN. Some applications store times as text.
function numberOf(value) {
  if (typeof value === "number") return value;
  if (typeof value === "string") return /^\d{7,19}(\.\d+)?$/.test(value) ? Number(value) : NaN;
  return value ? Number(value.integer || value.real) : NaN;
}

// 0 and -1 usually stand for "never".
function mayHoldTimes(rows, position) {
  return rows.some((row) => numberOf(row[VALUES][position]) > 0);
}

// Sheet.readings maps a column's position to an epoch's key, or to "" once it is switched off.
function columnLabel(sheet, position) {
  const epoch = EPOCHS.get(sheet.readings.get(position));
  return visible(sheet.columns[position].name) + (epoch ? `, read as ${epoch.name}` : "");
}

function withinKnownYears(time) {
  const [YEAR_1, YEAR_10000] = [-62135596800000, 253402300800000];
  return time >= YEAR_1 && time < YEAR_10000 ? time : NaN;
}

// In milliseconds from 1970, or NaN where the value is no time in the years 1 to 9999.
function timeOf(value, epochKey) {
  const epoch = EPOCHS.get(epochKey);
  const number = epoch ? numberOf(value) : NaN;
  if (!Number.isFinite(number) || number === 0) return NaN;
  // A double would round a long integer, perhaps into the next second.
  const milliseconds =
    value.integer && epoch.perSecond >= 1e3
      ? Number(BigInt(value.integer) / BigInt(epoch.perSecond / 1e3))
      : Math.round((number / epoch.perSecond) * 1e6) / 1e3;
  const since1970 = epoch.start + milliseconds;
  return withinKnownYears(epoch.perSecond < 1 ? Math.round(since1970) : Math.floor(since1970));
}

const TWO_DIGITS = Array.from({length: 60}, (_, number) => String(number).padStart(2, "0"));
const DAY_TEXTS = new Map();

// "2024-02-29 12:00:00 UTC". Fractions of a second are dropped. A search for a date asks for the
// text of every row, and a Date for each would take longer than to load them.
function utcText(milliseconds) {
  const day = Math.floor(milliseconds / MS_IN_DAY);
  if (!DAY_TEXTS.has(day)) DAY_TEXTS.set(day, new Date(milliseconds).toISOString().slice(0, 10));
  const seconds = Math.floor((milliseconds - day * MS_IN_DAY) / 1000);
  const part = (unit) => TWO_DIGITS[Math.floor(seconds / unit) % 60];
  return `${DAY_TEXTS.get(day)} ${part(3600)}:${part(60)}:${part(1)} UTC`;
}

// "" where the value is no time.
function timeText(value, epochKey) {
  const time = timeOf(value, epochKey);
  return Number.isNaN(time) ? "" : utcText(time);
}

// The time that dates a row, or null. The run chose it, unless the examiner has read that column
// otherwise, or has read a column of a row that had no time.
function rowTime(sheet, row) {
  const isReread = (position) => sheet.readings.get(position) !== sheet.guessed.get(position);
  const [own, milliseconds, epoch] = row[TIME] || [];
  if (row[TIME] && !isReread(own))
    return {position: own, milliseconds, epoch: INDEX.epochs[epoch].name};
  const read = [...sheet.readings.keys()];
  for (const position of row[TIME] ? [own, ...read] : read.filter(isReread)) {
    const [value, key] = [row[VALUES][position], sheet.readings.get(position)];
    const time = numberOf(value) > 0 ? timeOf(value, key) : NaN;
    if (!Number.isNaN(time)) return {position, milliseconds: time, epoch: EPOCHS.get(key).name};
  }
  return null;
}
