/** The dashboard's figures, with text from files and peers made harmless to a terminal. */
import type { Aggregated, Plain } from '../../query/answers.ts'
import * as figures from '../../web/format.ts'
import { safe } from './terminal.ts'

export {
  counted,
  formatBucket,
  formatBytes,
  formatDuration,
  formatEdge,
  formatNumber,
  formatOrigin,
  isEstimate,
} from '../../web/format.ts'

export function formatPlain(value: Plain, digits?: number): string {
  return safe(figures.formatPlain(value, digits))
}

export function formatEstimate(estimate: Aggregated): string {
  return safe(figures.formatEstimate(estimate))
}
