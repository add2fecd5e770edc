import { credentialsOf, Rejection, Settings } from '@keyward/platform';
import { sameSecret, sha256 } from '@keyward/wire';
import { type CanActivate, type ExecutionContext, Injectable } from '@nestjs/common';
import type { FastifyReply } from 'fastify';

class Unauthorized extends Rejection {
  override readonly status = 401;
}

@Injectable()
export class OperatorGuard implements CanActivate {
  constructor(private readonly settings: Settings) {}

  canActivate(context: ExecutionContext): boolean {
    const reply = context.switchToHttp().getResponse<FastifyReply>().header('cache-control', 'no-store');
    const [given, key] = [credentialsOf(reply.request, 'Bearer'), this.settings.adminKey];
    if (given && key && sameSecret(sha256(given), sha256(key))) return true;
    throw new Unauthorized("this needs the operator's key as a bearer token");
  }
}
