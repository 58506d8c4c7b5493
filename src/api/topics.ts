const ROOT = 'reconfd';

export const topics = {
  request: (node: string, client: string, operation: string): string =>
    `${ROOT}/${node}/request/${client}/${operation}`,
  requests: (node: string): string => `${ROOT}/${node}/request/+/+`,
  response: (node: string, client: string): string => `${ROOT}/${node}/response/${client}`,
  online: (node: string): string => `${ROOT}/${node}/online`,
  record: (node: string, path: string): string => `${ROOT}/${node}/${path}`,
  claim: (node: string): string => `${ROOT}/${node}/claim`,
  /** Under the sender's name, so that an access list vouches for it. */
  peer: (from: string, to: string): string => `${ROOT}/${from}/peer/${to}`,
  gossip: [`${ROOT}/+/fleet/+`, `${ROOT}/+/online`, `${ROOT}/+/task/+`],
  event: (node: string): string => `${ROOT}/${node}/event`,
};

export const DEFAULT_BROKER_PORT = 1883;
