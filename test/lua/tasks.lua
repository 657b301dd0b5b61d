-- What the tests ask of the compiled Lua. Each task takes one input and gives one result.
local cjson = require("cjson")
local admission = require("front.admission")
local requests = require("http.request")
local urls = require("http.url")
local revisions = require("routing.revision")
local marks = require("store.marks")
local parsers = require("parsers")

local tasks = {}

-- The front's own steps. Nil for a request that would not use the cache.
local function subjectOf(input)
  local request = requests.createRequest(input.method or "GET", urls.parseUrl(input.url), input.headers or {}, "::1")
  local exchange = admission.routeRequest(revisions.currentRevision(), request)
  if admission.isAnswer(exchange) then return nil end
  admission.identify(exchange, function() return input.body end)
  return exchange.plan.bypass == nil and exchange.subject or nil
end

function tasks.key(input)
  local subject = subjectOf(input)
  return subject and ngx.encode_base64(subject.primary)
end

function tasks.variant(input)
  return ngx.encode_base64(require("http.vary").variantKey("primary", input.vary, input.headers))
end

-- Whether `purge` covers what `request` stored just before it.
function tasks.covers(input)
  local subject = subjectOf(input.request)
  if subject == nil then return nil end
  local clock = marks.currentClock()
  marks.setMarks(require("purge.to-marks").marksOfPurge(revisions.currentRevision().table, input.purge), clock + 1)
  require("system.dicts").counters:set("clock", clock + 1)
  return marks.purgedSince(clock, subject, "") == "hard"
end

function tasks.call(input)
  return require(input.module)[input.name](unpack(input.args))
end

function tasks.survives(input)
  parsers[input.parser](input.text, revisions.currentRevision())
  return true
end

function tasks.steps(input)
  local revision = revisions.currentRevision()
  return require("steps").count(function(text) parsers[input.parser](text, revision) end, input.texts)
end

function tasks.main()
  local job = cjson.decode(io.read("*a"))
  require("settings").zones.default = { name = "default", disks = {} }
  if job.rules then
    local manifest = { revision = 1, digest = "rules", shards = { "whole" } }
    assert(revisions.keepShard("whole", cjson.encode(job.rules)) and revisions.keepManifest(manifest))
    revisions.installRules(manifest)
  end
  local results = {}
  for place, input in ipairs(job.inputs) do
    local finished, result = xpcall(tasks[job.task], debug.traceback, input)
    if not finished then error(cjson.encode(input):sub(1, 500) .. ": " .. result) end
    results[place] = result == nil and cjson.null or result
  end
  io.write(cjson.encode(results))
  os.exit(0)
end

return tasks
