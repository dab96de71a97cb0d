import { type Job, refusal } from './job.ts'
import { shown } from './notes.ts'

/** Refuses a flag that cannot be right for any file, before the file is touched. */
export async function checkOptions(job: Job): Promise<void> {
  const { delimiter, encoding, headerLine, timeZone } = job.options
  if (delimiter !== undefined && !/^([^"\r\n\0]|\\t|tab)$/.test(delimiter)) {
    throw refusal(job, `--delimiter takes one character other than a quote, or "tab", not ${shown(delimiter)}`, 'usage')
  }
  if (headerLine !== undefined && !(Number.isInteger(headerLine) && headerLine >= 0)) {
    throw refusal(job, '--header-line takes a line number from 1, or 0 for no header', 'usage')
  }
  if (encoding !== undefined && !isEncoding(encoding)) {
    throw refusal(job, `--encoding takes a label such as windows-1252 or shift_jis, not ${shown(encoding)}`, 'usage')
  }
  if (timeZone !== undefined) {
    const zones = await job.target.query('SELECT name FROM pg_timezone_names()')
    if (!zones.some(([name]) => String(name).toLowerCase() === timeZone.toLowerCase())) {
      throw refusal(job, `--time-zone takes an IANA name such as Europe/Berlin, not ${shown(timeZone)}`, 'usage')
    }
  }
}

function isEncoding(label: string): boolean {
  try {
    return new TextDecoder(label).encoding !== ''
  } catch {
    return false
  }
}
