import { html, nothing } from 'lit-html'
import type { Status } from '../../../node/status.ts'
import { formatNumber, formatSourceState, formatUnread } from '../../format.ts'
import { type Content, warnings } from './common.ts'
import { table } from './table.ts'

export function sourcesView({ sources }: Status): Content {
  if (sources.length === 0) return nothing
  return html`<section class="card">
    <h2>Followed files</h2>
    ${table(
      'Followed files',
      [
        { title: 'Relation', cell: ({ relation }) => relation },
        { title: 'Paths', cell: ({ paths }) => paths.map((path) => html`<code class="line">${path}</code>`) },
        { title: 'Files', variant: 'number', cell: ({ files }) => formatNumber(files) },
        {
          title: 'State',
          cell: (source) =>
            html`<span class="health ${source.errors.length + source.losses.length > 0 ? 'down' : source.files > 0 ? '' : 'idle'}">${formatSourceState(source)}</span>`,
        },
        { title: 'Unread lines', variant: 'number', cell: formatUnread },
      ],
      sources,
      ({ relation }) => relation,
    )}
    ${warnings(sources.flatMap((source) => source.warnings))}
  </section>`
}
