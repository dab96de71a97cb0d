import { html, nothing, type TemplateResult } from 'lit-html'
import type { NodeList, NodeSummary } from '../../../engine/nodes.ts'
import { formatLastSeen, formatNodeState } from '../../format.ts'
import type { Page } from '../page.ts'
import { type Content, estimateView, requestNotice } from './common.ts'
import { shortId } from './funnel.ts'
import { table } from './table.ts'

function stateOf(node: NodeSummary): Content {
  return html`<span class="health ${node.state === 'online' ? '' : 'down'}">${formatNodeState(node)}</span>`
}

/** Absent members come first, since they are what a reader looks for. */
function memberTable(nodes: readonly NodeSummary[]): TemplateResult {
  return table(
    'Members',
    [
      { title: 'Name', cell: ({ name }) => html`<bdi>${name}</bdi>` },
      { title: 'State', cell: stateOf },
      { title: 'Last seen', cell: (node) => formatLastSeen(node, Date.now()) },
      { title: 'Version', cell: ({ version }) => version },
      { title: 'Peer', cell: ({ peerId }) => html`<code title=${peerId}>${shortId(peerId)}</code>` },
      { title: 'Relations', variant: 'words', cell: ({ relations }) => relations.join(', ') },
    ],
    nodes.toSorted((a, b) => Number(a.state === 'online') - Number(b.state === 'online')),
    ({ peerId }) => peerId,
  )
}

export function membersView({ poller }: Page): TemplateResult {
  const state = poller.watch<NodeList>('nodes', { path: '/v1/nodes' })
  const { value } = state
  return html`<section class="card">
    <h2>Members ${value ? html`<span class="badge">${estimateView(value.size)} online</span>` : nothing}</h2>
    ${requestNotice(state)} ${value ? memberTable(value.nodes) : nothing}
  </section>`
}
