import { fileError, type Ingestion } from './ingestion.ts'
import { nginxReader } from './logs/nginx.ts'
import { patternReader, regexOf } from './logs/pattern.ts'
import { foldName } from './names.ts'
import { parseSelection } from './select/selection.ts'
import { excerpt } from './warnings.ts'

const LABEL_NAME = /^[\p{L}_][\p{L}\p{N}_.-]{0,63}$/u

/** Rejects an option that cannot be right for any file, before the file is opened. */
export async function checkOptions(ingestion: Pick<Ingestion, 'label' | 'options' | 'target'>): Promise<void> {
  const { delimiter, encoding, format, headerLine, pattern, logFormat, multiline, timeZone } = ingestion.options
  const { select, labels = {} } = ingestion.options
  if ([format, pattern, logFormat].filter((given) => given !== undefined).length > 1)
    throw fileError(ingestion, 'give only one of --format, --pattern and --log-format', 'usage')
  if (pattern !== undefined) patternReader(pattern)
  if (logFormat !== undefined) nginxReader(logFormat)
  if (multiline !== undefined) regexOf(multiline, '--multiline')
  if (multiline !== undefined && (delimiter !== undefined || /^(?:csv|tsv|json|parquet|xlsx)$/.test(format ?? '')))
    throw fileError(ingestion, '--multiline is for logs; leave it out, or leave out --format and --delimiter', 'usage')
  if (select !== undefined) await parseSelection(ingestion.target, select)
  for (const name of Object.keys(labels)) {
    const isTwice = Object.keys(labels).some((other) => other !== name && foldName(other) === foldName(name))
    if (isTwice || !LABEL_NAME.test(name))
      throw fileError(
        ingestion,
        `--label takes a name once, of up to 64 letters, digits, _, - and points, not ${excerpt(name)}`,
        'usage',
      )
  }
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
