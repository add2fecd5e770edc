import { FormatError } from '@keyward/wire';
import { HttpException } from '@nestjs/common';
import type { FastifyReply } from 'fastify';
import { isOutage } from '../database/database.js';
import { type FieldError, InvalidInput, Rejection } from '../errors.js';
import type { Log } from '../log.js';

export interface Failure {
  status: number;
  message: string;
  errors?: FieldError[];
}

/** What the caller may be told about an error. A fault of ours is logged, and the caller gets only the request id. */
export function describeFailure(error: unknown, requestId: string, log: Log): Failure {
  if (error instanceof InvalidInput) return { status: 400, message: error.message, errors: error.errors };
  if (error instanceof Rejection) return { status: error.status, message: error.message };
  if (error instanceof FormatError) return { status: 400, message: error.message };
  if (error instanceof HttpException && error.getStatus() < 500) {
    const status = error.getStatus();
    return { status, message: status === 404 ? 'nothing is served at this address' : 'the request is malformed' };
  }
  log.error('a request failed', error, { requestId });
  return isOutage(error)
    ? { status: 503, message: 'the database is not available' }
    : { status: 500, message: `an internal fault occurred; the log has it under the request id ${requestId}` };
}

export function failureOf(error: unknown, reply: FastifyReply, log: Log): Failure {
  const failure = describeFailure(error, reply.request.id, log);
  if (failure.status === 429 || failure.status === 503) reply.raw.setHeader('Retry-After', 1);
  return failure;
}
