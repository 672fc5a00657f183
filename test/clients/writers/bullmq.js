// With "work", runs a BullMQ worker that prints the number of each task that it has done.
// With "send", sends it rising numbers, and prints each acknowledged one.
import { Queue, Worker } from "bullmq";
import { agents, proxy, report, writeForever } from "./common.js";

const connection = proxy ?? {
  name: "m",
  sentinels: agents,
  sentinelPassword: process.env.AGENT_PASSWORD,
  password: process.env.REDIS_PASSWORD,
};
if (process.argv[2] === "work") {
  new Worker("queue", async (job) => console.log("done", job.data), { connection }).on("error", report);
} else {
  const queue = new Queue("queue", { connection }).on("error", report);
  await writeForever((n) => queue.add("note", n));
}
