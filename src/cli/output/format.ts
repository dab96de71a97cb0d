/**
 * Re-exports the dashboard's formatters, and escapes text from files and peers so that it cannot control a terminal.
 */
import type { Aggregated, Plain } from '../../query/answers.ts'
import * as shared from '../../web/format.ts'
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
  return safe(shared.formatPlain(value, digits))
}

export function formatEstimate(estimate: Aggregated): string {
  return safe(shared.formatEstimate(estimate))
}
