import { html, nothing, type TemplateResult } from 'lit-html'
import { keyed } from 'lit-html/directives/keyed.js'
import type { Status } from '../../../node/status.ts'
import { counted } from '../../format.ts'
import type { Page } from '../page.ts'
import type { PollState } from '../poller.ts'
import { TABS, type Tab } from '../route.ts'
import { auditView } from './audit.ts'
import { networkView } from './network.ts'
import { policiesView } from './policies.ts'
import { relationView } from './relation.ts'
import { relationsView } from './relations.ts'
import { signInView } from './sign-in.ts'
import { sqlView } from './sql.ts'

const DOWN = html`<p class="notice error">
  <strong>The node does not answer.</strong> Start it again with <code>peerstat start</code>, and this page carries on
  by itself. If the node then has another address, open that with <code>peerstat ui</code>.
</p>`

function currentView(page: Page, status: PollState<Status>): unknown {
  const { route } = page.address
  switch (route.view) {
    case 'relations':
      return relationsView(page, status.value)
    case 'relation':
      return keyed(route.name, relationView(page, route.name))
    case 'sql':
      return sqlView(page)
    case 'network':
      return networkView(page, status)
    case 'policies':
      return policiesView(page, status)
    case 'audit':
      return auditView(page)
  }
}

/** The frame around every view, which shows the tabs and whether the node is reachable. */
export function shellView(page: Page, hasToken: boolean): TemplateResult {
  const { address, poller } = page
  const status = hasToken ? poller.watch<Status>('status', { path: '/v1/status' }) : undefined
  const open = status !== undefined && status.failure?.kind !== 'unauthorized'
  const down = status?.failure?.kind === 'down'
  const current = address.route.view === 'relation' ? 'relations' : address.route.view
  const tabs = (Object.keys(TABS) as Tab[]).map(
    (tab) => html`<a href=${address.linkTo(tab)} aria-current=${tab === current ? 'page' : nothing}>${TABS[tab]}</a>`,
  )
  const peers = status?.value?.peers.filter(({ connected }) => connected).length
  const health = down ? 'No answer' : peers === undefined ? '' : counted(peers, 'peer')
  return html`<header>
      <div class="bar">
        <span class="brand"><img src="/icon.svg" alt="" width="18" height="18"><span>peerstat</span></span>
        <nav aria-label="Views" ?hidden=${!open}>${tabs}</nav>
        <span class="health ${down ? 'down' : ''}" role="status" ?hidden=${!open || !health}>${health}</span>
      </div>
    </header>
    <div class="alert" role="alert">${down ? DOWN : nothing}</div>
    <main class=${down ? 'stale' : ''}>${open ? currentView(page, status) : signInView(page, hasToken)}</main>`
}
