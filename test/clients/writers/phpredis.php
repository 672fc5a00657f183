<?php
// Adds rising numbers to a set through phpredis, and prints each acknowledged one.
// The library only looks the master up. Following it is left to the program.

function connectToMaster(): Redis
{
    foreach (explode(',', getenv('AGENTS')) as $addr) {
        [$host, $port] = explode(':', $addr);
        try {
            $agent = new RedisSentinel($host, (int) $port, 1, null, 0, 1, getenv('AGENT_PASSWORD'));
            [$host, $port] = $agent->getMasterAddrByName('m');
        } catch (RedisException) {
            continue;
        }
        $master = new Redis();
        $master->connect($host, (int) $port, 1, null, 0, 5, ['auth' => getenv('REDIS_PASSWORD')]);
        $master->setOption(Redis::OPT_MAX_RETRIES, 0); // or it reconnects to the old master without a look-up
        return $master;
    }
    throw new RedisException('no agent answers');
}

for ($n = 1; ; $n++) {
    try {
        $master ??= connectToMaster();
        if ($master->sAdd('written', $n) !== false) {
            echo "ack $n\n";
        }
    } catch (RedisException $error) {
        echo "error {$error->getMessage()}\n";
        $master = null;
    }
    usleep(10_000);
}
