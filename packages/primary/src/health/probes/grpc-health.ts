/** The messages of `grpc.health.v1.Health/Check`. Each has one field, so no protobuf library is needed. */
import { FieldName, type Fields } from '@evenkeel/core/http1/fields';
import { fail, type ProbeResult, quoted } from '../probe.ts';
import type { ProbeReply } from '../variables.ts';

export const HEALTH_PATH = '/grpc.health.v1.Health/Check';

const GRPC_STATUS = new FieldName('grpc-status');
/** A byte that says whether the message is compressed, and its length. */
const PREFIX_BYTES = 5;
/** Field 1, as a string and as a number. */
const SERVICE_TAG = 0x0a;
const STATUS_TAG = 0x08;
const STATES = ['UNKNOWN', 'SERVING', 'NOT_SERVING', 'SERVICE_UNKNOWN'];

function varint(value: number): number[] {
  return value < 0x80 ? [value] : [0x80 | (value & 0x7f), ...varint(value >> 7)];
}

/** `service` is a byte string. Empty asks about the whole server. */
export function healthRequest(service: string): Buffer {
  const field = service === '' ? [] : [SERVICE_TAG, ...varint(service.length)];
  const message = Buffer.concat([Buffer.alloc(PREFIX_BYTES), Buffer.from(field), Buffer.from(service, 'latin1')]);
  message.writeUInt32BE(message.length - PREFIX_BYTES, 1);
  return message;
}

function stateOf(body: string): string | undefined {
  const bytes = Buffer.from(body, 'latin1');
  if (bytes.length < PREFIX_BYTES || bytes[0] !== 0 || bytes.readUInt32BE(1) !== bytes.length - PREFIX_BYTES) return;
  // A field that has its default value is left out.
  if (bytes.length === PREFIX_BYTES) return STATES[0];
  return bytes[PREFIX_BYTES] === STATUS_TAG ? STATES[bytes[PREFIX_BYTES + 1]] : undefined;
}

/** SERVING passes, and so does the error `accepted` unless that is 0. */
export function judgeHealth({ status, fields, body }: ProbeReply, trailers: Fields, accepted: number): ProbeResult {
  if (status !== 200) return fail(`status ${status}`);
  const code = trailers.get(GRPC_STATUS) ?? fields.get(GRPC_STATUS);
  if (code === undefined) return fail('reply has no grpc-status');
  if (!/^\d{1,3}$/.test(code)) return fail(`grpc-status ${quoted(code)}`);
  if (Number(code) !== 0) return { passed: Number(code) === accepted, reason: `grpc-status ${code}` };
  const state = stateOf(body);
  return { passed: state === 'SERVING', reason: state ?? 'invalid health message' };
}
