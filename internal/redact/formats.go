package redact

// A format is a kind of key that can be told by its own characters: one of some prefixes, and then what the regular
// expression matches. If the expression has a group, only that is secret.
type format struct {
	prefixes wordList
	rest     string
}

// The alphabets of keys.
const (
	hex       = `[0-9a-fA-F]`
	base62    = `[0-9a-zA-Z]`
	base64URL = `[\w-]`
	base64Std = `[\w+/=-]`
	uuid      = hex + `{8}(?:-` + hex + `{4}){3}-` + hex + `{12}`
)

// distinctFormats have prefixes that nothing else has. Their lengths are lower bounds, since providers lengthen their keys
// and logs cut them short.
var distinctFormats = []format{
	// Models and tools for agents
	{"sk-proj- sk-svcacct- sk-admin- sk-ant- sk-or-v1- sk-lf-", base64URL + `{16,}`}, // OpenAI, Anthropic, OpenRouter, Langfuse
	{"AIza", base64URL + `{30,}`},                    // Google
	{"gsk_", base62 + `{20,}`},                       // Groq
	{"r8_", base62 + `{20,}`},                        // Replicate
	{"pcsk_", `\w{20,}`},                             // Pinecone
	{"nvapi-", base64URL + `{30,}`},                  // NVIDIA
	{"lsv2_pt_ lsv2_sk_", base62 + `{32}\w*`},        // LangSmith
	{"tvly- tvly-dev- tvly-prod-", base62 + `{20,}`}, // Tavily
	{"apify_api_", base62 + `{30,}`},
	{"ABSK", base64Std + `{100,}`}, // Amazon Bedrock
	{"n8n_api_", base62 + `{20,}`},

	// Clouds, databases and code
	{"ya29.", `[\w.-]{20,}`}, {"1//0", base64URL + `{30,}`}, {"GOCSPX-", base64URL + `{20,}`}, // Google's OAuth
	{"AKIA", `[A-Z0-9]{16}\b`}, // AWS
	{"ghp_ gho_ ghu_ ghs_ ghr_", base62 + `{20,}`}, {"github_pat_", `\w{20,}`},
	{"glpat- gldt- glrt- glptt- gloas-", base64URL + `{16,}(?:\.[0-9a-z]{2}\.?[0-9a-z]{7,9})?`}, // GitLab
	{"ATATT3 ATCTT3", `[\w=-]{50,}`},                                       // Atlassian
	{"sb_secret_", base64URL + `{20,}`}, {"sbp_ sbp_v0_", base62 + `{40}`}, // Supabase
	{"dop_v1_ doo_v1_ dor_v1_", base62 + `{64}`}, // DigitalOcean
	{"dckr_pat_", base64URL + `{20,}`}, {"pypi-AgE", base64URL + `{50,}`},
	{"HRKU-", base64URL + `{36,}`},                                    // Heroku
	{"nfp_", base62 + `{36}`},                                         // Netlify
	{"pscale_pw_ pscale_tkn_ pscale_oauth_", `[\w=.-]{32,}`},          // PlanetScale
	{"hvs. hvb.", base64URL + `{24,}`},                                // Vault
	{"dp.pt. dp.sa. dp.st.", `(?:[\w-]{2,35}\.)?` + base62 + `{40,}`}, // Doppler
	{"glsa_", `\w{32,}`}, {"glc_", base64Std + `{32,}`},               // Grafana
	{"sntrys_ sntryu_", base64Std + `{60,}`}, // Sentry
	{"NRAK-", base62 + `{27}`},               // New Relic
	{"PMAK-", hex + `{24}-` + hex + `{34}`},  // Postman
	{"tskey-", base64URL + `{24,}`},          // Tailscale
	{"ops_eyJ", base64Std + `{100,}`},        // 1Password
	{"AGE-SECRET-KEY-1", base62 + `{58}`},

	// Messages and mail
	{"xoxb- xoxp- xoxa- xoxs- xoxr- xoxe- xoxc- xapp-", base64URL + `{11,}`}, {"xoxd-", `[\w%+/=-]{30,}`}, // Slack
	{"SG.", base64URL + `{16,32}\.` + base64URL + `{16,}`}, // SendGrid
	{"xkeysib- xsmtpsib-", base62 + `{64}`},                // Brevo
	{"mlsn.", base62 + `{64}`},                             // MailerSend

	// Work, sales and payments
	{"ntn_", base62 + `{30,}`}, // Notion
	{"pat-na1- pat-na2- pat-na3- pat-eu1- pat-ap1-", base64URL + `{36}`},                       // HubSpot
	{"lin_api_ lin_oauth_", base62 + `{32,}`},                                                  // Linear
	{"figd_", base64URL + `{36,}`},                                                             // Figma
	{"tfp_", `\w{40,}`},                                                                        // Typeform
	{"CFPAT-", base64URL + `{40,}`},                                                            // Contentful
	{"shpat_ shpca_ shppa_ shpss_", base62 + `{20,}`},                                          // Shopify
	{"sk_live_ sk_test_ rk_live_ rk_test_", base62 + `{10,}`}, {"whsec_", base64Std + `{16,}`}, // Stripe
	{"sq0atp- sq0csp-", base64URL + `{22,}`},      // Square
	{"APP_USR-", `\d{10,}-\d{6}-` + hex + `{32}`}, // Mercado Pago
	{"1000.", hex + `{32}\.` + hex + `{32}`},      // Zoho

	{"eyJ", base64URL + `*\.(?:eyJ[\w.-]*|[\w-]*\.[\w-]{8,}\.[\w.-]{16,})`}, // a JSON Web Token, signed or encrypted
}

// commonFormats have prefixes that names and ids have too, so what follows must not read as words.
var commonFormats = []format{
	{"sk-", base64URL + `{16,}`},                       // OpenAI, DeepSeek and many more
	{"sk_", `(?:[a-z]{1,8}_){0,2}` + base62 + `{16,}`}, // ElevenLabs and others
	{"hf_", base62 + `{20,}`},                          // Hugging Face
	{"xai- pplx- csk- llx-", base62 + `{20,}`},         // xAI, Perplexity, Cerebras, LlamaCloud
	{"jina_", base64URL + `{40,}`},
	{"pa-", base64URL + `{42}\w\b`}, // Voyage
	{"fc-", hex + `{32}\b`},         // Firecrawl
	{"fw_", base62 + `{22,}`},       // Fireworks
	{"ASIA", `[A-Z0-9]{16}\b`},      // AWS
	{"LTAI", base62 + `{12,20}\b`},  // Alibaba Cloud
	{"dapi", hex + `{32}\b`},        // Databricks
	{"npm_", base62 + `{30,}`},
	{"sl.", `(?:u\.)?` + base64URL + `{130,}`},                     // Dropbox
	{"EAA", base62 + `{80,}`}, {"IGQV IGAA", base64URL + `{100,}`}, // Meta: Facebook, WhatsApp and Instagram
	{"EAAA", base64URL + `{59}\w\b`},                                                                    // Square
	{"AAAAAAAAAAAAAAAAAAAAA", base62 + `{8,40}%[\w%]{50,}`},                                             // X
	{"MT Mj Mz ND NT Nj Nz OD OT", base64URL + `{21,26}\.` + base64URL + `{6}\.` + base64URL + `{27,}`}, // Discord
	{"SK", hex + `{32}\b`},                                            // Twilio
	{"key-", base62 + `{32}\b`},                                       // Mailgun
	{"re_", base62 + `{8}_` + base62 + `{20,}`},                       // Resend
	{"pat", base62 + `{14}\.` + base62 + `{64}`},                      // Airtable
	{"secret_", base62 + `{40,50}\b`},                                 // Notion
	{"pk_", `\d{4,12}_` + base62 + `{32}\b`}, {"pk_", hex + `{34}\b`}, // ClickUp, Klaviyo
	{"ck_ cs_", hex + `{40}\b`}, // WooCommerce
	{"pit-", uuid},              // HighLevel
	{"1/ 2/", `\d{10,20}(?:/\d{10,20})?:` + hex + `{32}`}, // Asana
	{"00D", base62 + `{12,15}![\w.]{40,}`},                // Salesforce
}

// markedFormats begin at random, and have a mark further in. Their expressions match the whole key.
var markedFormats = []format{
	{":AA", `\d{6,12}:AA` + base64URL + `{30,}`},                 // Telegram
	{"-us", `\b` + hex + `{32}-us\d{1,2}\b`},                     // Mailchimp
	{"Q~", `[\w.~-]{3}\dQ~[\w.~-]{31,34}`},                       // Microsoft Entra
	{"JQQJ99", base62 + `{52}JQQJ99` + base62 + `{18,}`},         // Azure
	{".m.pipedream", `(` + base62 + `{12,})\.m\.pipedream\.net`}, // the address of a webhook
}

// The parts of a URL's path.
const (
	segment = `[\w@.:=~-]+`
	path    = `(` + segment + `(?:/` + segment + `)*)`
)

// urlFormats are addresses with a secret in the path. Whoever has a webhook's address can post to it.
var urlFormats = []format{
	{"hooks.slack.com", `/(?:services|workflows|triggers|commands|actions|app)/` + path},
	{"discord.com discordapp.com", `/api(?:/v\d+)?/(?:webhooks|interactions)/\d+/(` + segment + `)`},
	{"api.telegram.org", `(?:/file)?/bot(\d+(?::|%3A)[\w-]{20,})`},
	{"webhook.office.com outlook.office.com outlook.office365.com", `/webhook(?:b2)?/` + path}, // Teams
	{"webexapis.com", `/v1/webhooks/incoming/` + path},
	{"open.feishu.cn open.larksuite.com", `/open-apis/bot(?:/v2)?/hook/` + path},
	{"hooks.zapier.com", `/hooks/(?:catch|standard)/` + path},
	{"hook.", `(?:\w+\.)?(?:make|integromat|make\.celonis)\.com/` + path},
	{"connect.pabbly.com", `/(?:workflow/sendwebhookdata|webhook-listener/webhook)/` + path},
	{"hooks.airtable.com", `/workflows/v1/genericWebhook/` + path},
	{"leadconnectorhq.com", `/hooks/` + path},
	{"automation.atlassian.com api-private.atlassian.com", `/(?:pro/hooks|automation/webhooks)/` + path},
	{"tines.com", `/webhook/` + path},
	{"cloud.activepieces.com", `/api/v1/webhooks/` + path},
	{"script.google.com", `(?:/a)?/macros(?:/[\w.-]+)?/s/([\w-]{20,})`},
	{"calendar.google.com", `/calendar/ical/[\w@.%-]{1,200}/private-(\w+)`},
	{"events.pagerduty.com events.eu.pagerduty.com", `/integration/(\w+)`},
	{"hc-ping.com", `/([\w-]{20,})`},
	{"api.vercel.com", `/v1/integrations/deploy/` + path},
	{"api.netlify.com", `/build_hooks/(\w+)`},
	{"api.cloudflare.com", `/client/v4/pages/webhooks/deploy_hooks/` + path},
	{"exchangerate-api.com infura.io alchemy.com alchemyapi.io", `/v\d/([\w-]{20,})`},
	{"quiknode.pro", `/(\w{20,})`},
	{"waInstance", `\d+/\w+/(\w{20,})`}, // Green API
}

// pathFormats are parts of a path that a secret follows on any host, if it does not read as words. A UUID after "webhook"
// stays, since every Webhook node reports its own address so.
var pathFormats = []format{
	{"rest", `/\d+/(` + base62 + `{12,32})(?:/|$|[\s"'\\])`},                           // Bitrix24
	{"hook hooks webhook webhooks", `/(` + base62 + `{20,}(?:/` + base62 + `{20,})?)`}, // Mattermost, Rocket.Chat and others
	{"api", `/(?:push|webhook)/(` + base62 + `{10,})`},                                 // Uptime Kuma, Home Assistant
	{"token tokens access_token apikey api_key api-key key secret password auth", `/([\w=.~-]{16,})`},
	{"reset reset-password reset_password password-reset magic magic-link magiclink verify verify-email confirm activate invite", `/([\w=.~-]{20,})`},
}
