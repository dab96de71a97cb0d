import { expect, test } from 'vitest'
import { hasRelease, releaseRoot } from '../../oracle/release.ts'
import { interfaceOf } from '../compatibility/interface.ts'

/** With `--update` this test writes the list. It reads only the release, so it cannot hide a loss in today's code. */
test.skipIf(!hasRelease)('the checked-in interface is that of the release', async () => {
  const listed = await interfaceOf(releaseRoot(), { abridged: true })
  await expect(`${JSON.stringify(listed, null, 2)}\n`).toMatchFileSnapshot('../fixtures/v1/interface.json')
})
