package redact

import (
	"slices"
	"strings"
)

// A command is a family of programs that take a password after a flag whose name does not say so.
type command struct {
	names     wordList
	flags     wordList // case counts
	spacing   spacing
	separator string // the value is a user, this, and the password
}

// A spacing says what stands between a flag and its password.
type spacing uint8

const (
	anySpacing spacing = iota
	noSpace            // -p alone asks for the password
	space              // other flags begin with the same letter
)

var commands = []command{
	{names: " curl ", flags: "-u -U --user --proxy-user", separator: ":"},
	{names: " http https xh ", flags: "-a --auth", separator: ":"},
	{names: " smbclient rpcclient ", flags: "-U --user", separator: "%"},
	{names: " lftp ", flags: "-u", separator: ","},
	{names: " mysql mysqldump mysqladmin mysqlimport mysqlcheck mysqlsh mariadb mariadb-dump 7z 7za rar unrar ", flags: "-p", spacing: noSpace},
	{names: " sshpass login mongo mongosh mongodump mongorestore mongoexport mongoimport cqlsh cypher-shell ", flags: "-p"},
	{names: " sqlcmd bcp osql isql mosquitto_pub mosquitto_sub ipmitool zip unzip ", flags: "-P"}, //nolint:misspell // Mosquitto is spelled so
	{names: " redis-cli valkey-cli ", flags: "-a"},
	{names: " ldapsearch ldapadd ldapmodify ldapdelete ldapwhoami ldappasswd ", flags: "-w"},
	{names: " openssl ", flags: "-k -K -passin -passout", spacing: space},
	{names: " ssh-keygen ", flags: "-N -P"},
	{names: " snmpwalk snmpget snmpset ", flags: "-c -A -X"},
	{names: " htpasswd "},
	// These end the command before them, as in sshpass -p x ssh -p 22.
	{names: " ssh scp sftp rsync "},
}

// flag masks the password after the command-line flag at i.
func (s *scanner) flag(i int) int {
	end := skip(s.text, i, inWord)
	flag := s.text[i:end]
	if !isLetter(byteAt(strings.TrimLeft(flag, "-"), 0)) {
		return 0
	}
	if c := s.commandAt(i); c != nil {
		if masked := s.commandFlag(c, i, end); masked > 0 {
			return masked
		}
	}
	secrecy := s.Key(flag)
	if flag == "-b" && s.command != nil && s.command.names.has("curl") {
		secrecy = s.Key("cookie")
	}
	if secrecy == Public || !isSpace(s.at(end)) {
		return 0
	}
	// Prose names flags too.
	const prose wordList = " option options argument parameter switch instead should before unless "
	const shortest = 6
	start, stop := s.shellWord(s.skipSpaces(end))
	if !isQuote(s.at(start-1)) && (stop-start < shortest || prose.has(strings.TrimRight(s.text[start:stop], ".,:"))) {
		return 0
	}
	return s.maskIf(secrecy, start, stop)
}

func (s *scanner) commandFlag(c *command, i, end int) int {
	if c.names.has("htpasswd") {
		return s.lastArgument(i, end)
	}
	flags, flag := c.flags.all(), s.text[i:end]
	value := i + len("-p")
	switch {
	case slices.Contains(flags, flag) && c.spacing != noSpace,
		c.separator != "" && flag[1] != '-' && s.at(end) == ' ' && slices.Contains(flags, "-"+flag[len(flag)-1:]): // as in -sLu
		value = s.skipSpaces(s.skipAny(end, "="))
	case !slices.Contains(flags, s.text[i:value]), c.spacing == space, flag == "-password":
		return 0
	}
	start, stop := s.shellWord(value)
	if c.separator == "" {
		start = min(s.skipAny(start, "pass:"), stop) // as OpenSSL wants it
	} else {
		user, secret, ok := strings.Cut(s.text[start:stop], c.separator)
		if !ok {
			return 0
		}
		if len(secret) < 2 || isLongRandom(user) { // the key is the user, as in -u KEY:X
			s.maskIf(likelyKey, start, start+len(user))
		}
		start += len(user) + len(c.separator)
		start = min(start+len(s.quoteAt(start)), stop)
	}
	return s.maskIf(password, start, stop)
}

// lastArgument masks the last word of htpasswd -b FILE USER PASSWORD.
func (s *scanner) lastArgument(flag, i int) int {
	if !strings.Contains(s.text[flag:i], "b") {
		return 0
	}
	var start, end int
	for range 6 {
		next := s.skipSpaces(i)
		if next == i || strings.IndexByte("|>&;\r\n\x00", s.at(next)) >= 0 {
			break
		}
		if s.at(next) == '-' {
			i = s.skipUntil(next, "")
			continue
		}
		start, end = s.shellWord(next)
		i = end + start - next
	}
	return s.maskIf(password, start, end)
}

// shellWord returns the bounds of the argument at i, without its quotes. They are empty for a flag or a template.
func (s *scanner) shellWord(i int) (start, end int) {
	if start, end, ok := s.lineString(i); ok {
		if _, last, ok := s.lineString(min(end+start-i+1, len(s.text))); ok && s.at(end+start-i) == ':' { // as in "user":"password"
			return start, last
		}
		return start, end
	}
	if s.at(i) == '-' || s.at(i) == '<' || s.isTemplateAt(i) {
		return i, i
	}
	end = s.skipUntil(i, "\"'`\\")
	if _, quoted, ok := s.lineString(end); ok && s.at(end-1) == ':' { // as in user:'password'
		return i, quoted
	}
	return i, i + len(strings.TrimRight(s.text[i:end], ";"))
}

// commandAt returns the known command that i is an argument of, or nil. It reads no text twice.
func (s *scanner) commandAt(i int) *command {
	const reach = 2048
	from := s.commandsRead
	if i-from > reach {
		from, s.command = i-reach, nil
	}
	for from < i {
		end := skip(s.text, from, inWord)
		switch c := s.text[from]; {
		case end > from && isSpace(s.at(end)):
			word := s.wordBefore(end)
			if n := slices.IndexFunc(commands, func(c command) bool { return c.names.has(word) }); n >= 0 && s.isProgram(end-len(word)) {
				s.command = &commands[n]
			}
		case c == '\n' && !strings.HasSuffix(strings.TrimRight(s.behind(from, 3), " \r"), `\`) && s.at(s.skipSpaces(from+1)) != '-',
			(c == '|' || c == '&') && isSpace(s.at(from+1)):
			s.command = nil
		}
		from = max(end, from+1)
	}
	s.commandsRead = from
	return s.command
}

// isProgram reports whether the word at i may be a program's name, and is not a flag's value, as in mysql -u mongo.
func (s *scanner) isProgram(i int) bool {
	if s.command == nil {
		return s.at(i-1) != '.'
	}
	return s.at(i-1) != '.' && (s.at(i-1) != ' ' || !strings.HasPrefix(s.wordBefore(i-1), "-")) && (s.at(i-1) != '/' || s.command.flags == "")
}

// argument masks the argument at i, if the word before it is a command that takes a password with no flag.
func (s *scanner) argument(word string, i int) int {
	switch word {
	case "sqlplus", "expdp", "impdp": // user/password@database
		start, end := s.shellWord(i)
		login := s.text[start:end]
		if at := strings.LastIndexByte(login, '@'); at >= 0 {
			login = login[:at]
		}
		if slash := strings.IndexByte(login, '/'); slash > 0 {
			return s.maskIf(password, start+slash+1, start+len(login))
		}
	case "ConvertTo-SecureString":
		return s.quotedValue(i, password)
	case "AUTH": // of Redis
		start, end := s.shellWord(i)
		return s.maskIf(likelyKey, start, end)
	}
	if user := i - len(word) - 1; user > 0 && s.skipBackAny(user, "net user ", "add_user ", "change_password ") < user && s.at(i) != '/' {
		start, end := s.shellWord(i)
		return s.maskIf(password, start, end)
	}
	return 0
}

// pipe masks what echo feeds to a program that reads a password, as in echo x | sudo -S. The pipe is at i.
func (s *scanner) pipe(i int) {
	const reach = 128
	reader := s.skipSpaces(i + 1)
	if !s.secrets || s.skipAny(reader, "sudo -S", "sudo -kS", "chpasswd", "sudo chpasswd", "passwd ", "docker login", "kinit") == reader {
		return
	}
	window := s.behind(i, reach)
	if echo := strings.LastIndex(window, "echo "); echo >= 0 {
		start, end := s.shellWord(s.skipAny(i-len(window)+echo+len("echo "), "-n ", "-e "))
		s.maskIf(password, start, min(end, i))
	}
}
