import Redis from "ioredis";
import { countForever, proxy } from "../common.js";

const client = new Redis({ ...proxy, retryStrategy: null, maxRetriesPerRequest: 0, autoResendUnfulfilledCommands: false });
await countForever((key) => client.incr(key));
