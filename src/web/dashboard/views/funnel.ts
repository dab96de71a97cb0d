/** Draws this node's place in each funnel, in the order that synopses flow: children, this node, parents. */
import { html, nothing, svg, type TemplateResult } from 'lit-html'
import { repeat } from 'lit-html/directives/repeat.js'
import type { Status } from '../../../node/status.ts'
import type { Role } from '../../../overlay/placement.ts'
import { counted, formatNumber } from '../../format.ts'
import { relationLink } from '../route.ts'
import type { Content } from './common.ts'

const WIDTH = 320
const BOX = { width: 78, height: 24 }
const ROW = 32
const HEADING = 22
const MAX_BOXES = 6

interface Box {
  readonly label: string
  /** The ids of the peers that the box stands for. */
  readonly ids: readonly string[]
}

/** Peer ids share a prefix, so the short form is the id's end. */
export function shortId(peerId: string): string {
  return `…${peerId.slice(-6)}`
}

function boxesOf(peerIds: readonly string[]): Box[] {
  const ids = peerIds.toSorted()
  const named = ids.length > MAX_BOXES ? MAX_BOXES - 1 : MAX_BOXES
  const rest = ids.slice(named)
  const boxes = ids.slice(0, named).map((id) => ({ label: shortId(id), ids: [id] }))
  return rest.length > 0 ? [...boxes, { label: `${rest.length} more`, ids: rest }] : boxes
}

function box({ label, ids }: Box, x: number, y: number, variant: string): TemplateResult {
  return svg`<g class=${variant}>
    <title>${ids.join('\n')}</title>
    <rect x=${x} y=${y - BOX.height / 2} width=${BOX.width} height=${BOX.height} rx="5" />
    <text x=${x + BOX.width / 2} y=${y}>${label}</text>
  </g>`
}

function arrow(x1: number, y1: number, x2: number, y2: number): TemplateResult {
  const bend = (x1 + x2) / 2 - 3
  return svg`<path d="M${x1} ${y1}C${bend} ${y1} ${bend} ${y2} ${x2 - 6} ${y2}H${x2 - 1}m-4 -3l4 3l-4 3" />`
}

function drawing({ parents, children }: Role, self: string): TemplateResult {
  const [left, right] = [children, parents].map(boxesOf)
  const height = HEADING + ROW * Math.max(3, left.length, right.length)
  const [middleX, rightX, middleY] = [(WIDTH - BOX.width) / 2, WIDTH - BOX.width, (height + HEADING) / 2]
  const side = (title: string, boxes: Box[], x: number, edge: (y: number) => TemplateResult): TemplateResult => svg`
    <text class="side" x=${x + BOX.width / 2} y="8">${title}</text>
    ${boxes.length === 0 ? box({ label: 'none', ids: [] }, x, middleY, 'none') : nothing}
    ${boxes.map((peer, i) => {
      const y = middleY + ROW * (i - (boxes.length - 1) / 2)
      return [edge(y), box(peer, x, y, 'peer')]
    })}`
  const names = (ids: readonly string[]): string => ids.map(shortId).join(', ') || 'none'
  return html`<svg class="funnel" viewBox="-1 0 ${WIDTH + 2} ${height}" role="img"
    aria-label="Children: ${names(children)}. Parents: ${names(parents)}.">
    ${side('Children', left, 0, (y) => arrow(BOX.width, y, middleX, middleY))}
    ${side('Parents', right, rightX, (y) => arrow(middleX + BOX.width, middleY, rightX, y))}
    ${box({ label: 'this node', ids: [self] }, middleX, middleY, 'self')}
  </svg>`
}

function card(role: Role, { peerId, fragments }: Status): TemplateResult {
  const rows = fragments.find(({ relation }) => relation === role.relation)?.rows
  const held = rows === null ? 'Holds rows under a policy' : `Holds ${counted(rows ?? 0, 'row')}`
  return html`<section class="card">
    <h3><a href=${relationLink(role.relation)}>${role.relation}</a> <span class="badge">${role.placement}</span></h3>
    ${drawing(role, peerId)}
    <p class="legend">
      ${role.holder ? held : 'Holds no rows'}, hosts ${formatNumber(role.children.length)}
      ${role.children.length === 1 ? 'child' : 'children'}, and shares ${counted(role.sharedBits, 'leading bit')} with the anchor.
    </p>
  </section>`
}

export function funnels(status: Status): Content {
  const roles = status.roles.toSorted((a, b) => a.relation.localeCompare(b.relation))
  return html`<h2 class="section">Place in each funnel</h2>
    <p class="muted">
      ${
        roles.length > 0
          ? 'A node merges its children’s synopses with its own, and sends the result to parents nearer the relation’s anchor.'
          : 'This node holds no fragment and hosts no synopsis.'
      }
    </p>
    <div class="funnels">${repeat(
      roles,
      ({ relation }) => relation,
      (role) => card(role, status),
    )}</div>`
}
