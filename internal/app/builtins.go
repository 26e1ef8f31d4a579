package app

import (
	dynamodbbuiltin "github.com/samlark/samlark/builtins/dynamodb"
	fsbuiltin "github.com/samlark/samlark/builtins/fs"
	gitbuiltin "github.com/samlark/samlark/builtins/git"
	mongobuiltin "github.com/samlark/samlark/builtins/mongo"
	noticebuiltin "github.com/samlark/samlark/builtins/notice"
	redisbuiltin "github.com/samlark/samlark/builtins/redis"
	s3builtin "github.com/samlark/samlark/builtins/s3"
	sqlbuiltin "github.com/samlark/samlark/builtins/sql"
	"github.com/samlark/samlark/engine/script"
	"github.com/samlark/samlark/internal/review/scriptreport"
)

func (a *App) builtins() (all script.API) {
	for _, family := range []script.API{
		a.HTTP.API(),
		fsbuiltin.API(fsbuiltin.Options{BaseDir: a.Config.Dir, Secrets: a.Config.Secrets()}),
		sqlbuiltin.API(a.Stores),
		mongobuiltin.API(a.Stores),
		s3builtin.API(a.Stores),
		gitbuiltin.API(a.Stores),
		redisbuiltin.API(a.Stores),
		dynamodbbuiltin.API(a.Stores),
		noticebuiltin.API(),
		scriptreport.API(),
	} {
		all.Modules = append(all.Modules, family.Modules...)
		all.Types = append(all.Types, family.Types...)
	}
	return all
}
