import { Module } from '@nestjs/common';
import { TokenController } from './token.controller.js';

/** The token endpoint and its companions. */
@Module({ controllers: [TokenController] })
export class TokenServiceModule {}
