import { html, nothing, type TemplateResult } from 'lit-html'
import type { Status } from '../../../node/status.ts'
import { formatDuration, formatNumber, formatReached } from '../../format.ts'
import type { Page } from '../page.ts'
import type { PollState } from '../poller.ts'
import { type Content, labelledValues, requestNotice, warnings } from './common.ts'
import { funnels, shortId } from './funnel.ts'
import { membersView } from './members.ts'
import { sourcesView } from './sources.ts'
import { table } from './table.ts'

const NO_PEERS = html`<div class="prose">
  <p>This node knows no other. Print an invite here, and start another node with it:</p>
  <pre>peerstat invite
peerstat start --join INVITE</pre>
</div>`

/** Addresses are shown without their /p2p/ suffix, because the peer's id is shown beside them. */
function addressList(addresses: readonly string[]): Content {
  return addresses.map((address) => html`<code class="line">${address.replace(/\/p2p\/[^/]*$/, '')}</code>`)
}

function peerTable(peers: Status['peers']): TemplateResult {
  return table(
    'Peers',
    [
      { title: 'Peer', cell: ({ peerId }) => html`<code title=${peerId}>${shortId(peerId)}</code>` },
      {
        title: 'State',
        cell: ({ connected, relayed }) =>
          html`<span class="health ${connected ? '' : 'idle'}">${relayed ? 'relayed' : connected ? 'connected' : 'known'}</span>`,
      },
      { title: 'Addresses', cell: ({ addresses }) => addressList(addresses) },
    ],
    peers.toSorted((a, b) => shortId(a.peerId).localeCompare(shortId(b.peerId))),
    ({ peerId }) => peerId,
  )
}

function details(page: Page, status: Status): TemplateResult {
  return html`${warnings(status.warnings)} ${membersView(page)} ${sourcesView(status)}
    <div class="pair">
      <section class="card">
        <h2>This node</h2>
        ${labelledValues('list', {
          Name: html`<bdi>${status.name}</bdi>`,
          Role: status.locked ? (status.role ?? 'not admitted') : undefined,
          'Peer id': html`<code>${status.peerId}</code>`,
          Listening: addressList(status.addresses),
          Reached: formatReached(status.reached, status.relays.map(shortId)),
          Folder: html`<code>${status.dir}</code>`,
          Running: `${formatDuration(1000 * Math.round(status.uptimeMs / 1000))}, version ${status.version}`,
          Refresh: `every ${formatDuration(status.refreshMs)}`,
          'Live queries': status.liveQueries ? 'answered' : 'declined',
        })}
      </section>
      <section class="card">
        <h2>Peers <span class="badge">${formatNumber(status.peers.length)}</span></h2>
        ${status.peers.length > 0 ? peerTable(status.peers) : NO_PEERS}
      </section>
    </div>
    ${funnels(status)}`
}

export function networkView(page: Page, status: PollState<Status>): TemplateResult {
  return html`<h1 tabindex="-1">Network</h1>${requestNotice(status)} ${status.value ? details(page, status.value) : nothing}`
}
