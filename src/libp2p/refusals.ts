/** Why a member of a locked network turns a node away, as that node is told. */
export const REFUSALS = {
  stranger:
    'The network is locked, and this node is not a member. Have an admin run "peerstat invite", and join with that invite.',
  revoked:
    'This node has been revoked. To join again it needs a new invite from an admin, and a new identity: delete identity.key in its folder.',
  expired: 'The invite has expired. Have an admin run "peerstat invite" again.',
  closed:
    'The invite no longer holds: a node that joined by it has been revoked or lowered, or its admin has. Get a new one from an admin.',
  unknown:
    'The member that was called has not heard of the admin who gave the invite. Try again in a moment, or get a new invite.',
  reader: 'The member that was called is a reader, which cannot let anyone in. Get a new invite from an admin.',
  otherLock:
    'The network was locked twice, and this node has another lock than the member that was called. Join again with an invite from an admin of the lock that is to stay.',
  full: 'The network has admitted as many nodes as it can record. Found a new one.',
} as const

export type Refusal = keyof typeof REFUSALS
