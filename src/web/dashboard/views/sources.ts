import { html, nothing } from 'lit-html'
import type { Status } from '../../../node/status.ts'
import { formatNumber, formatSourceState, formatUnread } from '../../format.ts'
import { type Content, warnings } from './common.ts'
import { table } from './table.ts'

type Source = Status['sources'][number]

/** Of a relation with a policy the read token is given no paths, and counts that are not the true ones. */
function unlessWithheld(cell: (source: Source) => Content): (source: Source) => Content {
  return (source) => (source.paths.length > 0 ? cell(source) : html`<span class="muted">withheld</span>`)
}

function stateView(source: Source): Content {
  const isFailing = source.behind || source.errors.length + source.losses.length > 0
  const state = source.paths.length === 0 && source.behind ? 'behind' : formatSourceState(source)
  return html`<span class="health ${isFailing ? 'down' : source.files > 0 ? '' : 'idle'}">${state}</span>`
}

export function sourcesView({ sources }: Status): Content {
  if (sources.length === 0) return nothing
  return html`<section class="card">
    <h2>Followed files</h2>
    ${table(
      'Followed files',
      [
        { title: 'Relation', cell: ({ relation }) => relation },
        {
          title: 'Paths',
          cell: unlessWithheld(({ paths }) => paths.map((path) => html`<code class="line">${path}</code>`)),
        },
        { title: 'Files', variant: 'number', cell: unlessWithheld(({ files }) => formatNumber(files)) },
        { title: 'State', cell: stateView },
        { title: 'Unread lines', variant: 'number', cell: unlessWithheld(formatUnread) },
      ],
      sources,
      ({ relation }) => relation,
    )}
    ${warnings(sources.flatMap((source) => source.warnings))}
  </section>`
}
