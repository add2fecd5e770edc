import { STATUS_CODES } from 'node:http';
import { type ArgumentsHost, Catch, type ExceptionFilter } from '@nestjs/common';
import type { FastifyReply } from 'fastify';
import { Log } from '../log.js';
import { type Failure, failureOf } from './failure.js';

export function sendProblem(reply: FastifyReply, { status, message, errors }: Failure): void {
  if (status === 401) reply.header('www-authenticate', 'Bearer');
  const problem = {
    type: 'about:blank',
    title: STATUS_CODES[status],
    status,
    detail: message,
    errors,
    requestId: reply.request.id,
  };
  reply.status(status).type('application/problem+json').send(problem);
}

/** RFC 9457, for every route whose protocol has no error form of its own. */
@Catch()
export class ProblemFilter implements ExceptionFilter {
  constructor(private readonly log: Log) {}

  catch(error: unknown, host: ArgumentsHost): void {
    const reply = host.switchToHttp().getResponse<FastifyReply>();
    sendProblem(reply, failureOf(error, reply, this.log));
  }
}
