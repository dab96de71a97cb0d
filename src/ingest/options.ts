import { fileError, type Ingestion } from './ingestion.ts'
import { patternReader } from './logs/pattern.ts'
import { excerpt } from './warnings.ts'

/** Rejects an option that cannot be right for any file, before the file is opened. */
export async function checkOptions(ingestion: Pick<Ingestion, 'label' | 'options' | 'target'>): Promise<void> {
  const { delimiter, encoding, format, headerLine, pattern, timeZone } = ingestion.options
  if (pattern !== undefined && format !== undefined)
    throw fileError(ingestion, 'give --format or --pattern, not both', 'usage')
  if (pattern !== undefined) patternReader(pattern)
  if (delimiter !== undefined && !/^([^"\r\n\0]|\\t|tab)$/.test(delimiter)) {
    throw fileError(
      ingestion,
      `--delimiter takes one character other than a quote, or "tab", not ${excerpt(delimiter)}`,
      'usage',
    )
  }
  if (headerLine !== undefined && !(Number.isInteger(headerLine) && headerLine >= 0)) {
    throw fileError(ingestion, '--header-line takes a line number from 1, or 0 for no header', 'usage')
  }
  if (encoding !== undefined && !isEncoding(encoding)) {
    throw fileError(
      ingestion,
      `--encoding takes a label such as windows-1252 or shift_jis, not ${excerpt(encoding)}`,
      'usage',
    )
  }
  if (timeZone !== undefined) {
    const zones = await ingestion.target.query('SELECT name FROM pg_timezone_names()')
    if (!zones.some(([name]) => String(name).toLowerCase() === timeZone.toLowerCase())) {
      throw fileError(
        ingestion,
        `--time-zone takes an IANA name such as Europe/Berlin, not ${excerpt(timeZone)}`,
        'usage',
      )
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
