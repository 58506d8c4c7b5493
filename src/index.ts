export type { OperationName } from './api/requests.js';
export type { Arguments, Connection, ConnectOptions, Result } from './api/typed-client.js';
export { connect } from './api/typed-client.js';
export type { Report as BitstreamReport } from './bitstream/inspect.js';
export type { BitstreamFrames, BitstreamPacket, Part, WriteOptions } from './bitstream/library.js';
export { inspectBitstream, listFrames, listPackets, readBitstream, writeBitstream } from './bitstream/library.js';
export type { ErrorCode } from './errors.js';
export { ReconfdError } from './errors.js';
