import { html, nothing, type TemplateResult } from 'lit-html'
import type { NodeList, NodeSummary } from '../../../engine/nodes.ts'
import { formatLastSeen, formatNodeState } from '../../format.ts'
import type { Page } from '../page.ts'
import { type Content, estimateView, requestNotice } from './common.ts'
import { shortId } from './funnel.ts'
import { type Column, table } from './table.ts'

function stateOf(node: NodeSummary): Content {
  return html`<span class="health ${node.state === 'online' ? '' : 'down'}">${formatNodeState(node)}</span>`
}

/** Absent members come first, since they are what a reader looks for. */
function memberTable({ nodes, locked }: NodeList): TemplateResult {
  const role: Column<NodeSummary> = { title: 'Role', cell: (node) => node.role }
  return table(
    'Members',
    [
      { title: 'Name', cell: ({ name }) => html`<bdi>${name}</bdi>` },
      ...(locked ? [role] : []),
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

function nameList(title: string, members: readonly { name: string; role?: string }[]): Content {
  const names = members.map(({ name, role }) => (role ? `${name} (${role})` : name))
  return names.length > 0 ? html`<p class="legend">${title}: <bdi>${names.join(', ')}</bdi></p>` : nothing
}

export function membersView({ poller }: Page): TemplateResult {
  const state = poller.watch<NodeList>('nodes', { path: '/v1/nodes' })
  const { value } = state
  return html`<section class="card">
    <h2>Members ${value ? html`<span class="badge">${estimateView(value.size)} online</span>` : nothing}
      ${value?.locked ? html`<span class="badge info">locked</span>` : nothing}</h2>
    ${requestNotice(state)} ${value ? [memberTable(value), nameList('Also admitted', value.unlisted), nameList('Revoked', value.revoked)] : nothing}
  </section>`
}
