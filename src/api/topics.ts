const ROOT = 'reconfd';

export const topics = {
  request: (node: string, client: string, operation: string): string =>
    `${ROOT}/${node}/request/${client}/${operation}`,
  requests: (node: string): string => `${ROOT}/${node}/request/+/+`,
  response: (node: string, client: string): string => `${ROOT}/${node}/response/${client}`,
  online: (node: string): string => `${ROOT}/${node}/online`,
  socket: (node: string, socket: string): string => `${ROOT}/${node}/socket/${socket}`,
  task: (node: string, task: string): string => `${ROOT}/${node}/task/${task}`,
  event: (node: string): string => `${ROOT}/${node}/event`,
};

export const DEFAULT_BROKER_PORT = 1883;
