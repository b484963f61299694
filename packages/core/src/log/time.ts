const MONTHS = ['Jan', 'Feb', 'Mar', 'Apr', 'May', 'Jun', 'Jul', 'Aug', 'Sep', 'Oct', 'Nov', 'Dec'];
const WEEKDAYS = ['Sunday', 'Monday', 'Tuesday', 'Wednesday', 'Thursday', 'Friday', 'Saturday'];

const two = (value: number): string => String(value).padStart(2, '0');

function timeOfDay(date: Date): string {
  return `${two(date.getHours())}:${two(date.getMinutes())}:${two(date.getSeconds())}`;
}

function calendarDay(date: Date, separator: string): string {
  return [date.getFullYear(), two(date.getMonth() + 1), two(date.getDate())].join(separator);
}

function utcOffset(date: Date, separator: string): string {
  const minutes = Math.abs(date.getTimezoneOffset());
  return `${date.getTimezoneOffset() > 0 ? '-' : '+'}${two(Math.floor(minutes / 60))}${separator}${two(minutes % 60)}`;
}

/** Formats wall-clock milliseconds, at most once a second. */
function bySecond(format: (date: Date) => string): (wallClock: number) => string {
  let second = -1;
  let text = '';
  return (wallClock) => {
    if (Math.floor(wallClock / 1000) !== second) {
      second = Math.floor(wallClock / 1000);
      text = format(new Date(wallClock));
    }
    return text;
  };
}

export const httpDate = bySecond((date) => date.toUTCString());
export const errorLogTime = bySecond((date) => `${calendarDay(date, '/')} ${timeOfDay(date)}`);
export const syslogTime = bySecond(
  (date) => `${MONTHS[date.getMonth()]} ${String(date.getDate()).padStart(2)} ${timeOfDay(date)}`,
);
export const isoTime = bySecond((date) => `${calendarDay(date, '-')}T${timeOfDay(date)}${utcOffset(date, ':')}`);
export const commonLogTime = bySecond(
  (date) =>
    `${two(date.getDate())}/${MONTHS[date.getMonth()]}/${date.getFullYear()}:${timeOfDay(date)} ${utcOffset(date, '')}`,
);

/** As in `Thursday, 24-Dec-2026 20:06:44 GMT`. */
export const longGmtDate = bySecond((date) => {
  const [, day, month, year, time] = date.toUTCString().split(' ');
  return `${WEEKDAYS[date.getUTCDay()]}, ${day}-${month}-${year} ${time} GMT`;
});
export const longLocalDate = bySecond((date) => {
  const day = `${two(date.getDate())}-${MONTHS[date.getMonth()]}-${date.getFullYear()}`;
  const zone = date.toLocaleTimeString('en-US', { timeZoneName: 'short' }).split(/\s/).at(-1);
  return `${WEEKDAYS[date.getDay()]}, ${day} ${timeOfDay(date)} ${zone}`;
});

/** Milliseconds as nginx's variables show them: `0.042`. */
export function secondsText(ms: number): string {
  const whole = Math.max(0, Math.round(ms));
  return `${Math.floor(whole / 1000)}.${String(whole % 1000).padStart(3, '0')}`;
}

/** For a moment of an attempt, which is negative until it is reached. */
export function secondsOrDash(ms: number): string {
  return ms < 0 ? '-' : secondsText(ms);
}
