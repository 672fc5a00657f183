package fsm

import (
	"go/ast"
	"go/parser"
	"go/token"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strconv"
	"strings"
	"testing"
)

// declarations are what the package's source says about stored types.
type declarations struct {
	// tags maps "Type.Field" to its tag, for each struct that has a JSON tag.
	tags map[string]reflect.StructTag
	// methods holds "Type.method".
	methods map[string]bool
}

func declared(t *testing.T) declarations {
	t.Helper()
	d := declarations{tags: map[string]reflect.StructTag{}, methods: map[string]bool{}}
	paths, _ := filepath.Glob("*.go")
	for _, path := range slices.DeleteFunc(paths, func(p string) bool { return strings.HasSuffix(p, "_test.go") }) {
		file, err := parser.ParseFile(token.NewFileSet(), path, nil, 0)
		if err != nil {
			t.Fatal(err)
		}
		for node := range ast.Preorder(file) {
			switch node := node.(type) {
			case *ast.FuncDecl:
				if node.Recv != nil {
					d.methods[typeName(node.Recv.List[0].Type)+"."+node.Name.Name] = true
				}
			case *ast.TypeSpec:
				if fields, ok := node.Type.(*ast.StructType); ok {
					d.addFields(node.Name.Name, fields.Fields.List)
				}
			}
		}
	}
	return d
}

func (d declarations) addFields(owner string, fields []*ast.Field) {
	if !slices.ContainsFunc(fields, func(f *ast.Field) bool { return f.Tag != nil }) {
		return
	}
	for _, field := range fields {
		var tag reflect.StructTag
		if field.Tag != nil {
			tag = reflect.StructTag(strings.Trim(field.Tag.Value, "`"))
		}
		if len(field.Names) == 0 {
			d.tags[owner+"."+typeName(field.Type)] = tag
		}
		for _, name := range field.Names {
			if name.IsExported() && tag.Get("json") != "-" {
				d.tags[owner+"."+name.Name] = tag
			}
		}
	}
}

func typeName(expr ast.Expr) string {
	if name, ok := expr.(*ast.Ident); ok {
		return name.Name
	}
	return ""
}

// An older agent stops at a field or a command that it does not know. The list never grows.
func TestWhatFormat2LacksDeclaresItsFormat(t *testing.T) {
	list, err := os.ReadFile("testdata/fields-of-format-2")
	if err != nil {
		t.Fatal(err)
	}
	old, d := strings.Fields(string(list)), declared(t)
	oldType := func(name string) bool {
		return slices.ContainsFunc(old, func(field string) bool { return strings.HasPrefix(field, name+".") })
	}
	for field, tag := range d.tags {
		owner, _, _ := strings.Cut(field, ".")
		format, _ := strconv.Atoi(tag.Get("format"))
		switch {
		case !oldType(owner):
			if d.methods[owner+".kind"] && !d.methods[owner+".format"] {
				t.Errorf("the command %s needs a format method (see format.go)", owner)
			}
		case slices.Contains(old, field):
		case format < 3 || format > FormatVersion:
			t.Errorf(`%s needs the tag format:"%d" (see format.go)`, field, FormatVersion)
		case !strings.Contains(tag.Get("json"), ",omit"):
			t.Errorf("%s needs omitempty or omitzero, or an older agent could read no %s", field, owner)
		}
	}
}
