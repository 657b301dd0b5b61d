-- Every way in for text from a client or an origin, as a function of that text and of the rules.
local admission = require("front.admission")
local conditional = require("http.conditional")
local control = require("http.cache-control")
local fields = require("http.fields")
local graphql = require("policy.graphql")
local requests = require("http.request")
local storability = require("policy.storability")
local urls = require("http.url")
local vary = require("http.vary")

local function admit(revision, method, target, headers, body)
  local request = requests.createRequest(method, urls.parseUrl("http://a.test" .. target), headers, "::1")
  local exchange = admission.routeRequest(revision, request)
  urls.hasDotSegment(request.routingPath)
  if not admission.isAnswer(exchange) then admission.identify(exchange, function() return body end) end
end

local function post(revision, type, body)
  admit(revision, "POST", "/", { ["content-type"] = type }, body)
end

local function judge(revision, headers)
  local asked = { policy = revision.rules.routes[1].cache.base.store }
  local terms = storability.judge(200, headers, asked, { requested = 1.7e9, received = 1.7e9 })
  if type(terms) == "string" then return end
  for _, name in ipairs({ "born", "lifetime", "staleWhileRevalidate", "staleIfError" }) do
    assert(math.abs(terms.freshness[name]) < 1e12, name .. " is out of range")
  end
  vary.variantKey("primary", terms.vary, {})
end

local function responseField(name)
  return function(text, revision) judge(revision, { [name] = text, etag = '"a"' }) end
end

return {
  path = function(text, revision) admit(revision, "GET", "/" .. text, {}) end,
  query = function(text, revision) admit(revision, "GET", "/?" .. text, {}) end,
  cookie = function(text, revision) admit(revision, "GET", "/", { cookie = text }) end,
  connection = function(text, revision) admit(revision, "GET", "/", { connection = text, upgrade = text }) end,
  ["content-type"] = function(text, revision) post(revision, text, "{}") end,
  json = function(text, revision) post(revision, "application/json", text) end,
  graphql = function(text, revision) post(revision, "application/graphql", text) end,
  ["graphql-reply"] = graphql.isCleanReply,
  url = function(text) urls.parseUrl("http://" .. text) end,
  location = function(text) urls.resolveReference(urls.parseUrl("http://a.test/" .. text), text) end,
  condition = function(text)
    conditional.isNotModified({ ["if-none-match"] = text }, '"a"', nil)
    conditional.isNotModified({ ["if-modified-since"] = text }, nil, text)
  end,
  variant = function(text)
    vary.variantKey("primary", { "accept", "accept-encoding" }, { accept = text, ["accept-encoding"] = text })
  end,
  lines = function(text) fields.formatLines(fields.parseLines(text)) end,
  ["cache-control"] = function(text, revision)
    judge(revision, { ["cache-control"] = text })
    control.madePrivate(text)
  end,
  ["cdn-cache-control"] = responseField("cdn-cache-control"),
  ["surrogate-control"] = responseField("surrogate-control"),
  ["surrogate-key"] = responseField("surrogate-key"),
  ["x-accel-expires"] = responseField("x-accel-expires"),
  age = responseField("age"),
  vary = responseField("vary"),
  date = function(text, revision) judge(revision, { date = text, expires = text, ["last-modified"] = text }) end,

  -- Three ways to be quadratic, which the count of steps must notice.
  ["slow-pattern"] = function(text) return string.match(text, "^%s*(.-)%s*$") end,
  ["slow-loop"] = function(text) for last = 1, #text do for _ = 1, last do end end end,
  ["slow-copy"] = function(text)
    local copy = ""
    for _ = 1, #text do copy = copy .. "copied" end
  end,
}
