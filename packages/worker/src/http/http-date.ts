const MONTHS = 'JanFebMarAprMayJunJulAugSepOctNovDec';
const TIME = '(?<hour>[01]\\d|2[0-3]):(?<minute>[0-5]\\d):(?<second>[0-5]\\d)';

/** The three forms of RFC 9110, section 5.6.7. What follows them is ignored: old browsers add "; length=". */
const FORMS = [
  new RegExp(`^[^ ,]*, *(?<day>\\d\\d)[ -](?<month>\\w{3})[ -](?<year>\\d{4}|\\d\\d) ${TIME}`),
  new RegExp(`^[^ ,]* +(?<month>\\w{3}) +(?<day>\\d\\d?) ${TIME} (?<year>\\d{4})`),
];

/** Seconds since 1970. NaN for anything but a date, so that no comparison with it holds. */
export function parseHttpDate(text: string | undefined): number {
  const parts = text === undefined ? undefined : (FORMS[0].exec(text) ?? FORMS[1].exec(text))?.groups;
  if (parts === undefined) return Number.NaN;
  const month = MONTHS.indexOf(parts.month) / 3;
  const written = Number(parts.year);
  const year = parts.year.length === 4 ? written : written + (written < 70 ? 2000 : 1900);
  const date = new Date(Date.UTC(year, month, +parts.day, +parts.hour, +parts.minute, +parts.second));
  return date.getUTCMonth() === month ? date.getTime() / 1000 : Number.NaN;
}

export function formatHttpDate(seconds: number): string {
  return new Date(seconds * 1000).toUTCString();
}
