# Adds rising numbers to a set through redis-rb, and prints each acknowledged one.

require "redis"

$stdout.sync = true
agents = ENV.fetch("AGENTS").split(",").map do |addr|
  host, port = addr.split(":")
  { host: host, port: Integer(port), password: ENV.fetch("AGENT_PASSWORD") }
end
master = Redis.new(url: "redis://m", sentinels: agents, role: :master, password: ENV.fetch("REDIS_PASSWORD"))

(1..).each do |n|
  begin
    master.sadd?("written", n)
    puts "ack #{n}"
  rescue Redis::BaseError => e
    puts "error #{e.message}"
  end
  sleep 0.01
end
