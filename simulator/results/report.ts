/**
 * The report is one HTML file with no script and no outside request. Its plots are SVG, so they can go into a paper.
 */
import { html, raw } from 'hono/html'
import { VERSION } from '../../src/version.ts'
import type { Overrides, ScenarioSource } from '../scenario/source.ts'
import { answerFigures, type Figure, networkFigures, sweepFigures } from './figures.ts'
import { parameterText, pointLabel, runsText, type Table, tablesOf } from './tables.ts'
import type { Result, Run } from './types.ts'

/** More lines than this in one plot cannot be told apart. */
const MAX_RUNS_DRAWN = 6

const STYLE = `
  body { max-width: 920px; margin: 2.5rem auto; padding: 0 1rem; color: #111; background: #fff; font: 16px/1.5 Charter, Georgia, serif }
  h1 { font-size: 1.7rem; line-height: 1.2; margin-bottom: .3rem }
  h2 { font-size: 1.2rem; margin-top: 2.2rem }
  .note { color: #555; font-size: .9rem; margin: .3rem 0 }
  .scroll { overflow-x: auto; margin-top: 1.4rem; break-inside: avoid }
  table { border-collapse: collapse; border-block: 1.5px solid #111; font-size: .9rem; font-variant-numeric: lining-nums tabular-nums; width: 100% }
  caption { text-align: left; padding-bottom: .3rem }
  th { border-bottom: .75px solid #111; font-weight: 600 }
  th, td { padding: .2rem .6rem; text-align: left; white-space: nowrap }
  .right { text-align: right }
  .figures { display: grid; grid-template-columns: repeat(auto-fit, minmax(min(100%, 340px), 1fr)); gap: 1.6rem 2rem }
  figure { margin: 0; break-inside: avoid }
  figure.wide { grid-column: 1 / -1 }
  figcaption, caption { font-size: .9rem }
  .keys { display: flex; flex-wrap: wrap; gap: 0 1rem; margin: .2rem 0; font: .78rem/1.6 system-ui, sans-serif }
  .keys svg { vertical-align: middle; margin-right: .3rem }
  pre { background: #f5f5f3; padding: 1rem; white-space: pre-wrap; overflow-wrap: anywhere; font-size: .8rem }`

type Markup = ReturnType<typeof html>

function tableMarkup({ caption, columns, rows }: Table, number: number, notes: readonly string[]): Markup {
  return html`<div class="scroll"><table>
    <caption><b>Table ${number}.</b> ${caption}</caption>
    <tr>${columns.map(({ title, align }) => html`<th class="${align}">${title}</th>`)}</tr>
    ${rows.map((row) => html`<tr>${row.map((cell, i) => html`<td class="${columns[i].align}">${cell}</td>`)}</tr>`)}
  </table></div>${notes.map((note) => html`<p class="note">${note}</p>`)}`
}

function figureMarkup({ caption, svg, keys, wide }: Figure, number: number): Markup {
  const legend = keys.map(
    ({ label, color, dash }) =>
      html`<span><svg width="26" height="8"><path d="M0 4H26" stroke="${color}" stroke-width="2" stroke-dasharray="${dash}"/></svg>${label}</span>`,
  )
  return html`<figure class="${wide ? 'wide' : ''}">${raw(svg)}<div class="keys">${legend}</div><figcaption><b>Figure ${number}.</b> ${caption}</figcaption></figure>`
}

/** `firstRuns` holds the run of the first seed for each point of the sweep. */
export function reportOf(source: ScenarioSource, set: Overrides, result: Result, firstRuns: readonly Run[]): string {
  const labelled = firstRuns.map((run, i) => [pointLabel(result.sweep[i].parameters), run] as const)
  const step = Math.ceil(labelled.length / MAX_RUNS_DRAWN)
  const drawn = new Map(labelled.filter((_, i) => (labelled.length - 1 - i) % step === 0))
  const which = `These show seed ${firstRuns[0].seed}${step > 1 ? `, for ${drawn.size} of the ${labelled.length} rows` : ''}.`
  const sections: [string, string, Figure[]][] = [
    ['The sweep', 'Each point is the mean over the seeds.', sweepFigures(result)],
    [
      'Answers against the truth',
      `${which} The truth is the exact answer over the nodes that were online when the query was asked.`,
      [...drawn].flatMap(([label, run]) => answerFigures(run, label && ` (${label})`)),
    ],
    ['The network', `${which} Bytes are those of encoded messages, without the transport's.`, networkFigures(drawn)],
  ]
  let figures = 0
  const flags = Object.entries(set).map(([path, value]) => ` --set '${path}=${parameterText(value)}'`)
  return String(html`<!doctype html>
<html lang="en"><head><meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">
<title>${result.title}</title><link rel="icon" href="data:,"><style>${raw(STYLE)}</style></head><body>
<h1>${result.title}</h1>
<p class="note">${runsText(result)} Made by peerstat ${VERSION}.</p>
${sections.map(([title, note, all]) => all.length > 0 && html`<h2>${title}</h2><p class="note">${note}</p><div class="figures">${all.map((figure) => figureMarkup(figure, ++figures))}</div>`)}
<h2>Figures over all runs</h2>
${tablesOf(result).map((table, i) => tableMarkup(table, i + 1, result.queries[i]?.warnings ?? []))}
<h2>The scenario</h2>
<pre>peerstat simulate ${source.label}${flags}</pre>
<pre>${source.text}</pre>
</body></html>
`)
}
